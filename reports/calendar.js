// Links each cell of the calendar to its departure. Written out, the links would treble the page.
for (const table of document.querySelectorAll(".calendar")) {
  for (const row of table.tBodies[0].rows) {
    const flight = row.querySelector("a");
    row.querySelectorAll("td").forEach((cell, days) => {
      if (cell.className === "none") return;
      const date = new Date(Date.parse(table.dataset.first) + days * 86400000).toISOString().slice(0, 10);
      const link = Object.assign(document.createElement("a"), { href: `${flight.getAttribute("href")}#d${date}` });
      link.ariaLabel = `${flight.textContent}, ${date}`;
      cell.title ||= link.ariaLabel;
      link.append(...cell.childNodes);
      cell.append(link);
    });
  }
}
