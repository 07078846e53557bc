// Read a chart's values by mouse, finger or arrow keys. To a screen reader it is a slider.
const { x: across, dates } = JSON.parse(document.body.dataset.points);
const sign = document.body.dataset.sign;
const [cursor, dot, tip] = ["cursor", "dot", "tip"].map((id) =>
  Object.assign(document.createElement("div"), { id, ariaHidden: "true" }));

function makeReadable(chart) {
  // The past has one number at a place, or none. The forecast has its point and its range.
  const values = chart.dataset.values.split(",").map((cell) => cell.split(" "));
  const [lowest, highest] = chart.dataset.ends.split(" ").map(Number);
  let at = values.findIndex((numbers) => numbers.length > 1);

  function words() {
    const [point, low, high] = values[at].map((number) => number && number + sign);
    const said = low ? `forecast ${point}, likely ${low} to ${high}` : point || "no value";
    return `${dates[at]}: ${said}`;
  }

  function announce() {
    chart.setAttribute("aria-valuenow", at);
    chart.setAttribute("aria-valuetext", words());
  }

  function show(place) {
    at = Math.max(0, Math.min(place, values.length - 1));
    announce();
    tip.textContent = words();
    dot.hidden = !values[at][0];
    chart.style.setProperty("--x", across[at]);
    chart.style.setProperty("--y", (highest - values[at][0]) / (highest - lowest));
    if (tip.parentNode !== chart) chart.append(cursor, dot, tip);
  }

  function hide() {
    if (tip.parentNode === chart) for (const part of [cursor, dot, tip]) part.remove();
  }

  function follow(event) {
    const box = chart.getBoundingClientRect();
    const gaps = across.map((x) => Math.abs(box.left + x * box.width - event.clientX));
    show(gaps.indexOf(Math.min(...gaps)));
  }

  function press(event) {
    const moves = {
      ArrowLeft: -1, ArrowRight: 1, PageDown: -10, PageUp: 10, Home: -Infinity, End: Infinity,
    };
    if (event.key === "Escape") hide();
    if (!(event.key in moves) || event.altKey || event.metaKey) return;
    event.preventDefault();
    show(at + moves[event.key]);
  }

  chart.tabIndex = 0;
  chart.setAttribute("role", "slider");
  chart.setAttribute("aria-valuemin", 0);
  chart.setAttribute("aria-valuemax", values.length - 1);
  announce();
  chart.addEventListener("pointerdown", follow);
  chart.addEventListener("pointermove", follow);
  // A finger leaves as it lifts, which is when its value is read.
  chart.addEventListener("pointerleave", (event) => event.pointerType === "touch" || hide());
  chart.addEventListener("focus", () => show(at));
  chart.addEventListener("blur", hide);
  chart.addEventListener("keydown", press);
}

document.querySelectorAll(".chart").forEach(makeReadable);
document.getElementById("hint").hidden = false;
