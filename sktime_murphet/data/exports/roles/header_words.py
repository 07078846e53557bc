"""What a column's name suggests that it holds. The data has the last word."""

import re
from collections.abc import Callable

from sktime_murphet.data.exports.column import name_words
from sktime_murphet.data.exports.parsing.date_words import plain


def _names(pattern: str) -> Callable[[object], bool]:
    found = re.compile(rf"(?<![a-z])({pattern})")
    return lambda name: bool(found.search(plain(name_words(name))))


names_trials = _names(
    r"trials|total|visit|session|impr|views|users|customers|subscri|accounts|members|calls|tests"
    r"|trips|flights|sent|delivered|recipients|leads|attempts|tried|requests|patients|appointments"
    r"|rooms|capacity|available|shipments|deliveries|tickets|inspected|population|active|n$"
    r"|orders|clicks|besuche|kunden"
)
names_successes = _names(
    r"success|churn|cancel|lost|click|conver|order|purchase|positive|late|del(ay|\d)|on.?time"
    r"|answered|engaged|open|bounce|won|sign.?up|defect|fail|error|sold|occupied|returned|retained"
    r"|no.?show|attended|bought|paid|kaufe"
)
names_the_rest = _names(
    r"(passed|failed|negative|ok|good|yes|no|stayed|missed)$|not |un(answer|sold|paid)"
)
names_money = _names(r"cost|price|revenue|spen[dt]|amount|sales|mrr|arr$|budget|umsatz|cp[cma]\b")
names_running_totals = _names(r"cum(ul|\b)|kumul|running|[ym]td\b|to date")
names_measures = _names(
    r"(metric|measure|kpi|variable|indicator|kennzahl|event)( name)?$|series name"
)
names_units = _names(r"units?$|units? of|uom$|einheit")
names_a_key = _names(
    r"(id|code|no|nr|key|zip|sku|age|store|shop|segment|tenure)\.?$"
    r"|since|(cohort|period) (index|number)"
)
names_an_end = _names(r"(end|ends|ending|closing|to|until)\b")
names_a_side_date = _names(r"scheduled|booked|creat|birth|updated|modified")
names_a_quotient = _names(r".*(rate|ratio|share|%|pct|percent)")
names_a_click_rate = _names(r"(ctr|cvr)\b")
names_row_numbers = _names(r"^(|unnamed: 0|index|#|id|row|no\.?)$")
