// Fits tables to a phone. A list becomes a card for each row. A grid scrolls, and shows no figure that is cut in two.
(() => {
  if (!matchMedia("screen and (max-width: 760px)").matches) return;
  for (const table of document.querySelectorAll(".scroll > .numbers:not(.grid, .stacked)")) {
    const [heading, ...others] = table.tHead.rows;
    if (others.length || heading.cells.length < 4) continue;
    table.classList.add("stacked", "labelled");
    for (const cell of table.tBodies[0].querySelectorAll("td")) cell.dataset.label = heading.cells[cell.cellIndex].textContent;
  }
  function hideCut(box) {
    const table = box.firstElementChild, name = table.querySelector("tbody th");
    if (!name || !box.clientWidth || table.matches(".calendar, .stacked")) return;
    box.classList.toggle("swiped", box.scrollWidth > box.clientWidth + 1);
    const left = name.getBoundingClientRect().right, right = box.getBoundingClientRect().right;
    const cells = Array.from(table.querySelectorAll("td, thead th:not([colspan], tr:first-child > :first-child)"));
    const edges = cells.map((cell) => cell.getBoundingClientRect());
    cells.forEach((cell, at) => cell.classList.toggle("cut", edges[at].left < left - 4 || edges[at].right > right + 4));
  }
  const observer = new ResizeObserver((entries) => entries.forEach((entry) => hideCut(entry.target.closest(".scroll"))));
  for (const box of document.querySelectorAll(".scroll")) {
    observer.observe(box.firstElementChild);
    box.addEventListener("scroll", () => hideCut(box), { passive: true });
    box.closest("details")?.addEventListener("toggle", () => hideCut(box));
  }
})();
