// The sortable table. Only the rows in sight are in the document, so any number of them is quick.
function makeTable() {
  const ROW_HEIGHT = 26;
  const [box, collator] = [byId("table"), new Intl.Collator("en", { numeric: true })];
  const ruler = document.createElement("canvas").getContext("2d");
  ruler.font = "600 12.5px system-ui, sans-serif";
  const widthOf = (text) => Math.ceil(ruler.measureText(text).width);
  const sorting = { heading: null, direction: 1 };
  const nInSight = () => Math.floor(box.clientHeight / ROW_HEIGHT) - 1; // below the headings
  let columns = [];
  let rows = []; // as sorted and filtered

  function currentColumns() {
    const ofLayer = (heading, values, part) => ({ heading, texts: values[part], numbers: part == "texts" ? values.numbers : values.lower });
    const { layer, source, values } = state;
    const usual = state.case.columns.map((column) => (column.layer ? ofLayer(column.heading, state.case.layers[column.layer], column.part) : column));
    const isListed = ["region", "status", ...state.case.columns.map((column) => column.layer)].includes(layer.name);
    const mapped = isListed && source < 0 ? [] : ofLayer(source < 0 ? "On the map" : page.sources.names[source], values, "texts");
    return [{ heading: "Name", texts: page.names }].concat(mapped, usual);
  }

  function arrange() {
    const wanted = byId("find").value.trim().toLowerCase();
    const searched = columns.filter((column) => !column.numbers);
    rows = state.case.rows.filter((row) => searched.some(({ texts }) => texts[row].toLowerCase().includes(wanted)));
    const sorted = columns.find(({ heading }) => heading == sorting.heading);
    if (sorted) {
      const { texts, numbers } = sorted;
      const compare = numbers ? (a, b) => numbers[a] - numbers[b] : (a, b) => collator.compare(texts[a], texts[b]);
      rows.sort((a, b) => !texts[a] - !texts[b] || sorting.direction * compare(a, b)); // gaps go last
    }
    columns.forEach((column, i) => {
      byId("headings").children[i].ariaSort = column != sorted ? null : sorting.direction > 0 ? "ascending" : "descending";
    });
    const combined = state.source < 0 ? "" : `. Other columns: ${page.sources.combined}`;
    fill("count", `${rows.length.toLocaleString("en")} of ${state.case.rows.length.toLocaleString("en")}${combined}`);
    box.ariaRowCount = rows.length + 1;
    byId("rows").style.height = `${rows.length * ROW_HEIGHT}px`;
    drawRows();
  }

  function drawRows() {
    const first = Math.max(Math.floor(box.scrollTop / ROW_HEIGHT) - 20, 0);
    const inSight = rows.slice(first, first + nInSight() + 40);
    const cells = (row) => columns.map(({ texts, numbers }) => element("div", { role: "gridcell", class: numbers ? "number" : "", title: texts[row] }, texts[row]));
    byId("rows").style.paddingTop = `${Math.min(first, rows.length) * ROW_HEIGHT}px`;
    fill("rows", inSight.map((row, i) => element("div", { role: "row", id: `row-${row}`, "aria-rowindex": first + i + 2, "aria-selected": row == state.row }, cells(row))));
    box.setAttribute("aria-activedescendant", inSight.includes(state.row) ? `row-${state.row}` : "");
  }

  function show() {
    columns = currentColumns();
    const widths = columns.map(({ heading, texts }, i) => {
      const longest = texts.reduce((most, text) => (text.length > most.length ? text : most), "");
      return `${Math.min(Math.max(widthOf(longest), widthOf(`${heading} ↑`)) + 16, i ? 500 : 170)}px`;
    });
    box.style.setProperty("--columns", widths.join(" "));
    fill("headings", columns.map(({ heading, numbers }) => {
      const cell = element("div", { role: "columnheader", class: numbers ? "number" : "" }, element("button", { type: "button" }, heading));
      cell.onclick = () => {
        sorting.direction = sorting.heading == heading ? -sorting.direction : numbers ? -1 : 1;
        sorting.heading = heading;
        box.scrollTop = 0;
        arrange();
      };
      return cell;
    }));
    arrange();
  }

  function showSelection() {
    const top = rows.indexOf(state.row) * ROW_HEIGHT;
    if (top >= 0) box.scrollTop = Math.min(top, Math.max(box.scrollTop, top - (nInSight() - 1) * ROW_HEIGHT));
    drawRows();
  }

  function choose(row) {
    const { top } = box.getBoundingClientRect();
    selectRegion(row);
    map?.reveal();
    scrollBy(0, box.getBoundingClientRect().top - top); // in a narrow window, the panel above has grown
  }

  box.onscroll = drawRows;
  new ResizeObserver(drawRows).observe(box);
  byId("rows").onclick = ({ target }) => target.parentNode.role == "row" && choose(Number(target.parentNode.id.slice("row-".length)));
  box.onkeydown = (event) => {
    const [at, pageful] = [rows.indexOf(state.row), nInSight()];
    const to = { ArrowDown: at + 1, ArrowUp: at - 1, PageDown: at + pageful, PageUp: at - pageful, Home: 0, End: Infinity }[event.key];
    if (to == null || !rows.length) return;
    event.preventDefault();
    choose(rows[Math.max(0, Math.min(to, rows.length - 1))]);
  };
  byId("find").oninput = arrange;
  byId("find").onkeydown = ({ key }) => {
    if (key != "Enter" || !rows.length) return;
    choose(rows[0]);
    box.focus();
  };
  return { show, showSelection };
}
