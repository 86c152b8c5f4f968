// The map and its legend. `part` finds a part of the Bokeh figure by its name.
function makeMap(part) {
  const shapes = () => page.shapes[state.case.shapes];
  const pick = (values, places) => places.map((place) => values[place]);
  const placesOf = (isChosen) => shapes().rows.flatMap((row, place) => (isChosen(row) ? place : []));
  const arePoints = "x" in part("regions").data;

  // Marks the chosen regions. Their polygons become one, which is quicker to draw.
  function mark(name, isChosen) {
    const { x, y, xs, ys } = shapes();
    const places = placesOf(isChosen);
    if ("x" in part(name).data) {
      const size = Math.max(1.5, Math.min(6, 130 / Math.sqrt(x.length)));
      part(name).data = { x: pick(x, places), y: pick(y, places), size: places.map(() => size) };
    } else {
      const joined = (rings) => (places.length ? [pick(rings, places).flat()] : []);
      part(name).data = { xs: joined(xs), ys: joined(ys) };
    }
    return places;
  }

  function hoverText(row) {
    const { layer, values, source } = state;
    const value = `${values.texts[row]} ${layer.units}`.trim();
    const interval = values.intervals?.[row] ? ` (${values.intervals[row]})` : "";
    const verdict = layer.is_tested && source < 0 && page.words.verdicts[state.case.verdicts[row]];
    return values.colours[row] < 0 ? "No estimate" : value + interval + (verdict ? `, ${verdict}` : "");
  }

  function show() {
    const { rows, x, y, xs, ys } = shapes();
    const { layer, values, source } = state;
    const legend = source < 0 ? layer.legend : layer.source_legend;
    const colour = rows.map((row) => legend.colours[values.colours[row]] ?? page.no_data_colour);
    const hasOutlines = page.layers.some(({ name }) => name == "region");
    part("regions").data = {
      ...(arePoints ? { x, y } : { xs, ys, edge: hasOutlines ? rows.map(() => "#22222280") : colour }),
      colour,
      title: rows.map((row) => [page.names[row], (state.case.positions ?? page.positions)[row]].filter(Boolean).join(" · ")),
      text: rows.map(hoverText),
    };
    // The verdict and the flags are those of the combined answer, and not of one source.
    const among = (chosen) => (row) => layer.is_tested && source < 0 && values.colours[row] >= 0 && chosen(row);
    const listed = (chosen) => among(Set.prototype.has.bind(new Set(chosen)));
    const key = (text, symbol, attributes) => element("div", {}, element("i", { class: "key", ...attributes }, symbol), text);
    const keys = [
      ...legend.classes.map((text, i) => key(text, "", { style: `background: ${legend.colours[i]}` })),
      mark("hatched", among((row) => state.case.verdicts[row] === 0)).length &&
        (arePoints ? key(page.words.hatching, "×") : key(page.words.hatching, "", { class: "key hatched" })),
      mark("conflicting", listed(state.case.conflicting)).length && key("Models conflict", "+"),
      mark("doubtful", listed(state.case.doubtful)).length && key("Doubtful fit: see its flags", arePoints ? "◎" : "•"),
      rows.some((row) => values.colours[row] < 0) && key("No estimate", "", { style: `background: ${page.no_data_colour}` }),
    ];
    const ticks = legend.ticks.map(([place, label]) => element("span", { style: `left: ${100 * place}%` }, label));
    const bar = element("div", { class: "bar", style: `background: linear-gradient(90deg, ${legend.colours})` }, ticks);
    fill("legend", ticks.length && element("div", { class: "scale" }, withUnits(layer), bar), element("div", { class: "keys" }, keys));
  }

  function showSelection() {
    mark("selected", (row) => row == state.row);
  }

  // Pans to the selected region, if zooming has left it out of sight.
  function reveal() {
    const [place] = placesOf((row) => row == state.row);
    for (const axis of place == null ? [] : ["x", "y"]) {
      const range = part("map")[`${axis}_range`];
      const [centre, half] = [shapes()[axis][place], (range.end - range.start) / 2];
      if (centre >= range.start && centre <= range.end) continue;
      range.have_updated_interactively = true;
      range.setv({ start: centre - half, end: centre + half });
    }
  }

  function selectUnderPointer() {
    const row = shapes().rows[part("regions").inspected.indices.at(-1)];
    if (row != null) selectRegion(row);
  }

  part("tap").callback = { execute: selectUnderPointer };
  part("map").on_event("doubletap", selectUnderPointer); // as Bokeh calls any quick second click
  return { show, showSelection, reveal };
}
