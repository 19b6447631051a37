// Search, filter and sort the worklist. Only one page of rows is laid out at a time, however many there are.
(() => {
  const table = document.getElementById("worklist");
  if (!table) return;
  const body = table.tBodies[0];
  const field = (id) => document.getElementById(id);
  const plain = (text) => text.toLowerCase().replace(/[-_]/g, " ");
  const rows = Array.from(body.rows, (element, rank) => ({
    element,
    rank,
    name: element.querySelector("a").textContent,
    text: plain(`${Array.from(element.cells, (cell) => cell.textContent).join(" ")} ${element.dataset.days.replaceAll("day", "days")}`),
    verdict: element.dataset.verdict,
    route: element.dataset.route,
    cabin: element.dataset.cabin,
    basis: element.lastElementChild.textContent || "z",
    money: Number(element.dataset.money),
  }));
  const collator = new Intl.Collator("en", { numeric: true });
  const flagged = ["over_protected", "under_protected", "mixed"];
  const PAGE = Math.min(Math.max(rows.filter((row) => flagged.includes(row.verdict)).length, 10), 50);
  let limit = PAGE;

  function draw() {
    const words = plain(field("search").value).split(/\s+/).filter(Boolean);
    const [verdict, route, cabin] = ["verdict", "route", "cabin"].map((id) => field(id)?.value ?? "");
    const matches = rows.filter((row) =>
      (!verdict || row.verdict === verdict || (verdict === "flagged" && flagged.includes(row.verdict))) &&
      (!route || row.route === route) &&
      (!cabin || row.cabin === cabin) &&
      words.every((word) => row.text.includes(word)));
    const shown = matches.slice(0, limit).map((row) => row.element);
    shown.forEach((element) => element.classList.remove("later"));
    body.replaceChildren(...shown);
    field("more").hidden = matches.length <= limit;
    field("shown").textContent = matches.length
      ? `Showing ${shown.length.toLocaleString("en")} of ${matches.length.toLocaleString("en")} series`
      : "No series matches.";
    const filters = ["verdict", "route", "cabin"].filter((id) => field(id)?.value).map((id) => field(id).selectedOptions[0].text);
    if (words.length) filters.push(`“${field("search").value.trim()}”`);
    field("filtered").hidden = !filters.length;
    field("filtered").textContent = `Filtered by ${filters.join(", ")}: ${matches.length.toLocaleString("en")} of ${rows.length.toLocaleString("en")} series.`;
  }

  // The order outlasts a visit to a flight's page, whichever way leads back. A browser may refuse to store it.
  const orderKey = `order ${location.pathname}`;
  function sort(key, isRising) {
    table.querySelector("[aria-sort]").removeAttribute("aria-sort");
    table.querySelector(`[data-key=${key}]`).setAttribute("aria-sort", isRising ? "ascending" : "descending");
    const compare = typeof rows[0][key] === "string" ? collator.compare : (a, b) => a - b;
    rows.sort((a, b) => (isRising ? 1 : -1) * compare(a[key], b[key]) || a.rank - b.rank);
    try { sessionStorage.setItem(orderKey, JSON.stringify([key, isRising])); } catch { /* the order is then not kept */ }
  }
  try { sort(...JSON.parse(sessionStorage.getItem(orderKey) ?? '["rank", true]')); } catch { /* the first order stands */ }

  for (const heading of table.tHead.rows[0].cells) {
    const key = heading.dataset.key;
    if (!key) continue;
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    button.addEventListener("click", () => {
      const was = heading.getAttribute("aria-sort");
      sort(key, was ? was === "descending" : key !== "money");
      draw();
    });
  }
  field("filters").addEventListener("input", () => { limit = PAGE; draw(); });
  field("more").addEventListener("click", () => { limit += 200; draw(); });
  window.addEventListener("pageshow", draw);
  draw();
})();
