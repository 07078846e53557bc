// Paper cannot be unfolded, so all is shown while it prints.
let restore = null;
addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll("details:not([open])");
  const shown = most;
  const unfold = (open, count) => {
    for (const details of folded) details.open = open;
    most = count;
    if (cards.length) arrange();
  };
  restore ??= () => unfold(false, shown);
  unfold(true, Infinity);
});
addEventListener("afterprint", () => {
  restore?.();
  restore = null;
});
