// Search and order the segments. Without this script the page shows them all.
const cards = [...document.querySelectorAll("#cards article")];
const byId = (id) => document.getElementById(id);
let most = 24;

function arrange() {
  const wanted = byId("find").value.trim().toLowerCase();
  const order = byId("order").value;
  const sign = order.startsWith("-") ? 1 : -1;
  const key = order.replace("-", "");
  const ended = (card) => card.classList.contains("ended");
  cards.sort((a, b) => ended(a) - ended(b)
    || sign * (a.dataset[key] - b.dataset[key]) || b.dataset.size - a.dataset.size || 0);
  let found = 0;
  for (const card of cards) {
    const matches = card.querySelector("h3").textContent.toLowerCase().includes(wanted);
    card.hidden = !matches || ++found > most;
    if (!card.hidden) byId("cards").append(card);
  }
  byId("count").textContent = `Showing ${Math.min(found, most)} of ${cards.length}`;
  byId("all").hidden = found <= most;
}

function showAll() {
  const seen = most;
  most = Infinity;
  arrange();
  // The button has gone, so the keyboard goes on from the first new card.
  const next = cards.filter((card) => !card.hidden)[seen];
  next.tabIndex = -1;
  next.focus();
}

if (cards.length) {
  byId("controls").hidden = false;
  byId("find").addEventListener("input", arrange);
  byId("order").addEventListener("change", arrange);
  byId("all").addEventListener("click", showAll);
  arrange();
}
