// Search and order the segments. Without this script, and on paper, the page shows them all.
const byId = (id) => document.getElementById(id);
// These letters have no accent that Unicode could take off.
const SPELT = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i" };
const plain = (text) => text.normalize("NFKD").toLowerCase().replace(/\p{M}/gu, "")
  .replace(/[ßæœøłđı]/g, (letter) => SPELT[letter]);
const cards = [...document.querySelectorAll("#cards article")];
const names = new Map(cards.map((card) => [card, plain(card.querySelector("h3").textContent)]));
let most = 24;

function order() {
  const sign = byId("order").value.startsWith("-") ? 1 : -1;
  const key = byId("order").value.replace("-", "");
  const ended = (card) => card.classList.contains("ended");
  cards.sort((a, b) => ended(a) - ended(b)
    || sign * (a.dataset[key] - b.dataset[key]) || b.dataset.size - a.dataset.size || 0);
  filter();
  for (const card of cards) byId("cards").append(card);
}

function filter() {
  const words = plain(byId("find").value).split(/\s+/);
  let found = 0;
  for (const card of cards) {
    card.hidden = !words.every((word) => names.get(card).includes(word)) || ++found > most;
  }
  byId("count").textContent = `Showing ${Math.min(found, most)} of ${cards.length}`;
  byId("all").hidden = found <= most;
}

function showAll() {
  const seen = most;
  most = Infinity;
  filter();
  // The button has gone, so the keyboard goes on from the first new card.
  const next = cards.filter((card) => !card.hidden)[seen];
  next.tabIndex = -1;
  next.focus();
}

if (cards.length) {
  byId("controls").hidden = false;
  byId("find").addEventListener("input", filter);
  byId("order").addEventListener("change", order);
  byId("all").addEventListener("click", showAll);
  // After Back, the browser refills the controls once this script has run, and tells nobody.
  addEventListener("pageshow", order);
  filter();
}
