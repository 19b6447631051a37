// Shows one departure of a flight, from the data of sql/review/departures.sql. "#d2026-07-31" in the address picks it.
(() => {
  const field = (id) => document.getElementById(id);
  const { departures, bands } = JSON.parse(field("departure-data").textContent);
  const setting = JSON.parse(field("departure-setting").textContent);
  const DAY = 86400000;
  const WATCH = {
    unusually_empty: "It is on the watchlist as unusually empty.",
    empty: "It is on the watchlist as likely to fly a tenth empty.",
    selling_out: "It is on the watchlist as likely to sell out early.",
  };
  const ALERTS = {
    ahead: "It is booking well ahead.",
    behind: "It is booking well behind.",
    oversold: "It is oversold.",
    swapped: "It is on another aircraft.",
  };

  function formatDay(time) {
    const [weekday, day, month, year] = new Date(time).toUTCString().replace(",", "").split(" ");
    return `${weekday} ${Number(day)} ${month} ${year}`;
  }
  const count = (number, word) => `${number} ${word}${number === 1 ? "" : "s"}`;
  const formatMoney = (amount) =>
    setting.currency + (amount && amount < 20 ? amount.toFixed(2) : Math.round(amount).toLocaleString("en"));
  const formatBooked = (d) => (d.bookings === null ? "–" : d.capacity === null ? `${d.bookings}` : `${d.bookings} of ${d.capacity}`);

  function add(parent, tag, text = "", attributes = {}) {
    const element = document.createElementNS(parent.namespaceURI, tag);
    element.textContent = text;
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return parent.appendChild(element);
  }

  function describeFlown({ flown }) {
    const usual = flown.usual_revenue === null ? "" : `, against a usual ${formatMoney(flown.usual_revenue)}`;
    return [flown.sentence, flown.revenue === null ? "" : `It earned ${formatMoney(flown.revenue)}${usual}.`];
  }

  function describeSnapshot(d) {
    const daysBefore = d.outlook?.days_before ?? d.days?.at(-1);
    if (daysBefore === undefined || d.bookings === null) return "No snapshot of it can be used.";
    const taken = Date.parse(d.date) - daysBefore * DAY;
    const age = (Date.parse(setting.today) - taken) / DAY;
    const usual = d.outlook?.usual_on_hand ?? null;
    return `${formatBooked(d)} seats were booked on ${formatDay(taken)}, ${count(daysBefore, "day")} out` +
      (usual === null ? "." : `, against a usual ${usual}.`) +
      (age > 0 ? ` That snapshot is ${count(age, "day")} old.` : "");
  }

  function describeForecast({ outlook }) {
    if (!outlook || outlook.forecast[1] === null) return "It has no forecast.";
    const [low, forecast, high] = outlook.forecast;
    return `It is forecast to end at ${forecast} (${low} to ${high}), ` +
      `and sells out with a chance of ${Math.round(100 * outlook.sell_out_chance)}%.`;
  }

  function describeOnSale(d) {
    const o = d.outlook ?? {};
    const usual = o.usual_fare ? `, against a usual ${formatMoney(o.usual_fare)}` : "";
    const withheld = setting.reasons[o.withheld];
    return [
      [describeSnapshot(d), o.fare ? `The cheapest fare open was ${formatMoney(o.fare)}${usual}.` : ""].join(" "),
      [describeForecast(d), ALERTS[o.alert], WATCH[o.watch]].join(" "),
      o.instruction ? `What to do: ${o.instruction}.` : withheld ? `It has no limits to load. ${withheld[1]}` : d.classes ? "Leave its limits as they are." : "",
    ];
  }

  // As in report/plot.py, the busy last days get more room. `band` is rows of days, least, median and most.
  function draw(figure, days, values, band, { forecast, seats, isStepped }) {
    figure.hidden = !values;
    if (!values) return;
    const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
    svg.setAttribute("class", "plot");
    svg.setAttribute("viewBox", "0 0 360 190");
    figure.querySelector("[role=img]").replaceChildren(svg);
    figure.querySelectorAll(".usual").forEach((key) => { key.hidden = !band.length; });
    const first = Math.max(days[0], band[0]?.[0] ?? 0, 1);
    const top = 1.06 * Math.max(1, ...values, ...band.map((row) => row[3]), forecast?.[2] ?? 0, seats ?? 0);
    const x = (day) => (344 - 306 * Math.sqrt(Math.max(day, 0) / first)).toFixed(1);
    const y = (value) => (156 - 148 * value / top).toFixed(1);
    const trace = (points) => points.map(([day, value], n) => {
      const before = points[n - 1]?.[1] ?? null;
      if (value === null) return before === null ? "" : `H${x(day)}`;
      if (before === null) return `M${x(day)} ${y(value)}h0`;
      return isStepped ? `H${x(day)}V${y(value)}` : `L${x(day)} ${y(value)}`;
    }).join("");
    const power = 10 ** Math.floor(Math.log10(Math.max(top / 5, 1)));
    const step = power * [1, 2, 5, 10].find((size) => size * power >= top / 5);
    for (let value = 0; value <= top; value += step) {
      add(svg, "path", "", { class: "rule", d: `M38 ${y(value)}H344` });
      add(svg, "text", value.toLocaleString("en", { notation: "compact" }), { x: 33, y: y(value), dy: 3.5, "text-anchor": "end" });
    }
    for (const day of [360, 180, 90, 42, 21, 7, 2, 0].filter((day) => day <= first)) add(svg, "text", day, { x: x(day), y: 170 });
    add(svg, "text", "Days before departure", { x: 191, y: 186 });
    if (band.length) {
      const corners = (column) => band.flatMap((row, n) => [
        ...(isStepped && n ? [`${x(row[0])},${y(band[n - 1][column])}`] : []), `${x(row[0])},${y(row[column])}`]);
      add(svg, "polygon", "", { class: "band", points: [...corners(3), ...corners(1).reverse()].join(" ") });
      add(svg, "path", "", { class: "median dashed", d: trace(band.map((row) => [row[0], row[2]])) });
    }
    if (seats) {
      add(svg, "path", "", { class: "axis", d: `M38 ${y(seats)}H344` });
      add(svg, "text", count(seats, "seat"), { class: "note", x: 41, y: y(seats), dy: 10, "text-anchor": "start" });
    }
    add(svg, "path", "", { class: "own", d: trace(days.map((day, n) => [day, values[n]])) });
    if (values.at(-1) !== null) add(svg, "circle", "", { class: "latest", cx: x(days.at(-1)), cy: y(values.at(-1)), r: 2.5 });
    if (forecast) add(svg, "path", "", { class: "forecast", d: `M344 ${y(forecast[0])}V${y(forecast[2])}M341 ${y(forecast[1])}m0 -3h6v6h-6z` });
  }

  function showLimits(classes) {
    field("limits").hidden = !classes;
    field("limits").querySelectorAll("tr").forEach((row, n) => {
      row.replaceChildren(row.firstElementChild);
      for (const one of classes ?? []) add(row, n ? "td" : "th", one[n] ?? "–", n === 3 ? { class: "pick" } : {});
    });
  }

  function show(date) {
    const d = departures.find((one) => one.date === date);
    const number = d?.flight && d.flight !== setting.flight ? `, as ${d.flight}` : "";
    const state = !d ? "" : d.flown ? ": flown" : ": on sale";
    field("date").value = date;
    field("heading").textContent = `${formatDay(Date.parse(date))}${number}${state}${d?.special ? ` ★ ${d.special}` : ""}`;
    const span = [departures[0], departures.at(-1)].map((one) => formatDay(Date.parse(one.date))).join(" to ");
    const sentences = !d ? [`This page has no departure on that date. It has those from ${span}.`] : d.flown ? describeFlown(d) : describeOnSale(d);
    field("sentences").replaceChildren();
    for (const sentence of sentences.filter(Boolean)) add(field("sentences"), "p", sentence.replace(/ +/g, " ").trim());
    const band = bands?.find((one) => one.name === d?.band);
    const forecast = Number.isInteger(d?.outlook?.forecast[1]) ? d.outlook.forecast : null;
    draw(field("bookings-figure"), d?.days, d?.on_hand, band?.bookings ?? [], { forecast, seats: d?.capacity });
    const fares = band?.fares ?? [];
    const until = band?.bookings.find(([day]) => day < fares.at(-1)?.[0]); // the last fare stays open to the next checkpoint
    const lastFares = until ? [[until[0], ...fares.at(-1).slice(1)]] : [];
    draw(field("fares-figure"), d?.days, d?.fares, [...fares, ...lastFares], { isStepped: true });
    field("forecast-key").hidden = !forecast;
    field("comparable").hidden = !band;
    showLimits(d?.classes);
    for (const [id, next] of [["earlier", departures.findLast((one) => one.date < date)], ["later", departures.find((one) => one.date > date)]]) {
      field(id).disabled = !next;
      field(id).onclick = () => choose(next.date);
    }
  }

  function choose(date) {
    history.replaceState(null, "", `#d${date}`);
    show(date);
  }

  function followAddress() {
    const date = location.hash.match(/^#d(\d{4}-\d\d-\d\d)$/)?.[1];
    if (!date || Number.isNaN(Date.parse(date))) return;
    show(date);
    field("departures").scrollIntoView();
  }

  const flown = departures.filter((d) => d.flown).length;
  field("every").textContent = `List them: ${flown} flown in the last 90 days, and ${departures.length - flown} on sale`;
  for (const d of departures) {
    const row = add(field("list").tBodies[0], "tr");
    add(add(row, "th", "", { scope: "row" }), "a", formatDay(Date.parse(d.date)), { href: `#d${d.date}` });
    add(row, "td", formatBooked(d));
    add(row, "td", d.flown?.sentence ?? ["On sale.", describeForecast(d), WATCH[d.outlook?.watch]].join(" "), { class: "wraps" });
  }
  field("date").addEventListener("change", ({ target }) => { if (target.value >= "1900") choose(target.value); });
  window.addEventListener("hashchange", followAddress);
  show((departures.findLast((d) => d.flown) ?? departures[0]).date);
  followAddress();
})();
