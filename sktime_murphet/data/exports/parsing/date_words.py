"""The words in dates and in their headers, in English and a few other European languages."""

import re
import unicodedata

from sktime_murphet.data.exports.column import name_words

_MONTH_STEMS = (
    "jan ene gen",
    "feb fev",
    "mar mrz mrt maa mae",
    "apr avr abr",
    "may mai mei mag",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt out ott",
    "nov",
    "dec dez dic",
)
_MONTH = re.compile(
    "(?:"
    + "|".join(f"({stems.replace(' ', '|')})" for stems in _MONTH_STEMS)
    + ")(?:|t|uary|ruary|ch|il|e|y|ust|tember|ober|ember|uar|ruar|z|rz|i|ner|vier|v|rier|r|s|let"
    + "|tembre|obre|embre|ro|rero|zo|o|io|sto|tiembre|ubre|iembre|eiro|ereiro|co|ho|embro|ubro"
    + "|naio|braio|ile|gio|gno|lio|uari|ruari|rt|ustus)"
)
FILLER = re.compile(
    r"(mon|tue|wed|thu|fri|sat|sun)(s|r|rs|day|sday|nesday|rsday|urday)?"
    r"|mo|di|mi|do|fr|sa|so|[a-z]+tag|mittwoch|st|nd|rd|th|er|of|de|del"
)
MARKERS = {
    **dict.fromkeys(["q", "qtr", "quarter", "quartal", "t"], "Q"),
    **dict.fromkeys(["w", "wk", "week", "kw", "cw"], "W"),
    "m": "M",
}
# The headers of a date's parts, in the order in which they are joined.
PARTS = {
    "year": "year|yr|jahr|annee|ano|anno|jaar",
    "quarter": "quarter|qtr|quartal|trimestre",
    "month": "month|mon|monat|mois|mes|mese|maand",
    "week": "week|wk|woche|kw|semaine|semana",
    "day": "day|tag|jour|dia|giorno|dag",
    "date": "ds|date|datum|fecha|data|datetime|timestamp|period|periode",
    "time": "time|hour|zeit|uhrzeit|heure|hora|stunde",
}


def plain(text: str) -> str:
    """In lower case and without accents."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text).casefold()
    return "".join(letter for letter in parts if not unicodedata.combining(letter))


def month_number(word: str) -> int | None:
    found = _MONTH.fullmatch(word)
    return None if found is None else found.lastindex


def names_only_a_time(header: object) -> bool:
    """As "date" and "Month" do, and "start date" does not."""
    return bool(re.fullmatch("|".join(PARTS.values()), plain(str(header)).strip()))


def parts_named(header: object) -> list[str]:
    """Those that a header speaks of."""
    words = re.findall(r"[a-z]+", plain(name_words(header)))
    return [part for part, names in PARTS.items() if set(words) & set(names.split("|"))]
