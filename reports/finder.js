// Opens a departure by its flight and date. The flights are the worklist's, under every number that they have had.
(() => {
  const form = document.getElementById("finder");
  if (!form) return;
  const options = Array.from(document.querySelectorAll("#worklist tbody tr"), (row) => {
    const link = row.querySelector("a");
    const numbers = row.dataset.numbers?.split(", ") ?? [];
    return [link.textContent, ...numbers.map((number) => `${number}, on the page of ${link.textContent}`)]
      .map((name) => new Option(name, link.href));
  }).flat();
  const collator = new Intl.Collator("en", { numeric: true });
  for (const option of options.sort((a, b) => collator.compare(a.text, b.text))) form.elements.flight.append(option);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    location.href = `${form.elements.flight.value}#d${form.elements.day.value}`;
  });
})();
