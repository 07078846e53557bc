// Without this script the page still shows every segment.
const cards = [...document.querySelectorAll("#cards article")];
const byId = (id) => document.getElementById(id);
let most = 24;

function arrange() {
  const wanted = byId("find").value.trim().toLowerCase();
  const order = byId("order").value;
  const sign = order.startsWith("-") ? 1 : -1;
  const key = order.replace("-", "");
  cards.sort((a, b) => sign * (a.dataset[key] - b.dataset[key]) || b.dataset.size - a.dataset.size);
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
  most = Infinity;
  arrange();
}

if (cards.length) {
  byId("controls").hidden = false;
  byId("find").addEventListener("input", arrange);
  byId("order").addEventListener("change", arrange);
  byId("all").addEventListener("click", showAll);
  addEventListener("beforeprint", showAll);
  arrange();
}
