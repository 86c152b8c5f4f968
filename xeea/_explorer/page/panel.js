// The panel: the overview, or the selected region. `part` finds a part of the figure of levels.
function makePanel(part) {
  const paragraph = (text, className = "") => text && element("p", { class: className }, text);
  const heading = (text) => element("h3", {}, text);
  const estimate = ({ texts, intervals }, row) =>
    element("td", {}, element("b", {}, texts[row] || "none"), intervals?.[row] && element("small", {}, intervals[row]));

  function showAnswer(row) {
    const verdict = state.case.verdicts[row];
    fill(
      "answer",
      element("h2", {}, page.names[row]),
      element("div", { class: "muted" }, [(state.case.positions ?? page.positions)[row], page.sources?.combined].filter(Boolean).join(" · ")),
      verdict != null && element("div", { class: `verdict ${["fell", "", "rose"][verdict + 1]}` }, capitalised(page.words.verdicts[verdict])),
      paragraph(state.case.sentences[row]),
    );
    const layers = page.layers.filter((layer) => layer.is_main);
    const hasIntervals = layers.some(({ name }) => state.case.layers[name].intervals);
    const line = (layer) => element("tr", {}, element("th", { scope: "row" }, withUnits(layer)), estimate(state.case.layers[layer.name], row));
    fill("numbers", heading(hasIntervals ? `Estimates, with ${page.words.interval}s` : "Estimates"), element("table", {}, layers.map(line)));
  }

  // Each source's estimate of the mapped layer, on one axis with the combined estimate.
  function showSources(row) {
    const layer = state.layer.source_legend ? state.layer : page.layers.find((other) => other.source_legend);
    if (!layer) return;
    const names = [page.sources.combined, ...page.sources.names];
    const all = [state.case.layers, ...state.case.source_layers].map((layers) => layers[layer.name]);
    const along = layer.is_ratio ? (ratio) => Math.log(Math.min(Math.max(ratio, 1e-4), 1e4)) : (value) => value;
    const points = all.map((values) => [values.numbers, values.lower, values.upper].map((list) => (list?.[row] == null ? NaN : along(list[row]))));
    const finite = [0, ...points.flat().filter((point) => Math.abs(point) < 1e30)];
    const [least, span] = [Math.min(...finite), Math.max(...finite) - Math.min(...finite) || 1];
    const percent = (point) => 5 + 90 * Math.min(Math.max((point - least) / span, 0), 1);
    const mark = (kind, from, to) =>
      !isNaN(from + (to ?? 0)) && element("i", { class: kind, style: `left: ${percent(from)}%` + (to == null ? "" : `; right: ${100 - percent(to)}%`) });
    const line = ([value, lower, upper], i) => {
      const causes = i ? state.case.source_flags[i - 1][row].map((flag) => page.flags[flag].cause).join(". ") : "";
      const isChosen = i > 0 && i - 1 == state.source;
      const note = causes && (isChosen || isNaN(value) ? element("div", { class: "muted" }, causes) : element("span", { class: "muted", title: causes }, " ⚑"));
      const track = element("td", { class: "track" }, mark("none", 0), mark("range", lower, upper), mark("point", value));
      const name = element("th", { scope: "row" }, i ? names[i] : element("b", {}, names[i]), note);
      return element("tr", { class: isChosen ? "chosen" : "" }, name, track, estimate(all[i], row));
    };
    fill(
      "sources",
      heading(`Each ${page.sources.kind}`),
      element("div", { class: "muted" }, withUnits(layer)),
      element("div", { class: "scroll", tabindex: 0 }, element("table", {}, points.map(line))),
      state.case.source_flags.some((flags) => flags[row].length) && paragraph(`⚑ Choose that ${page.sources.kind} to read its flags.`, "muted"),
      page.sources.left_out.map((reason) => paragraph(`Left out: ${reason}`, "muted")),
    );
  }

  function showLevels(row) {
    const curves = page.curves[state.case.curves];
    const hasCurves = Boolean(curves) && Object.values(curves).some((levels) => levels[row].some((level) => level != null));
    const units = page.layers.find(({ name }) => name == "event_level")?.units;
    const key = ([world, name]) => element("div", { class: "muted" }, element("i", { class: `line ${world}` }), capitalised(name));
    byId("levels").hidden = !hasCurves;
    fill("levels-title", page.words.curves && heading(withUnits({ label: "Return levels", units })), hasCurves && Object.entries(page.words.climates).map(key));
    fill("levels-caption", paragraph(curves && !hasCurves ? "There is no fit here." : page.words.curves, "muted"));
    if (hasCurves) drawLevels(curves, row);
  }

  function drawLevels(curves, row) {
    const withBounds = (name) => ["numbers", "lower", "upper"].map((key) => state.case.layers[name]?.[key]?.[row] ?? NaN);
    const [level, ...levelBounds] = withBounds("event_level");
    const rarest = Math.max(50, ...Object.keys(curves).map((world) => withBounds(`return_period_${world}`)[0] || 0));
    const longest = page.curve_periods.find((period) => period >= 2 * rarest) ?? page.curve_periods.at(-1);
    const x = page.curve_periods.filter((period) => period <= longest);
    const shown = [level, ...levelBounds];
    for (const [world, levels] of Object.entries(curves)) {
      const y = x.map((_, i) => levels[row][i] ?? NaN);
      const [period, ...periodBounds] = withBounds(`return_period_${world}`).map((years) => Math.min(years, 10 * longest));
      part(world).data = { x, y };
      part(`${world} event`).data = { x: [period], y: [level] };
      part(`${world} intervals`).data = { xs: [periodBounds, [period, period]], ys: [[level, level], levelBounds] };
      shown.push(...y);
    }
    const finite = shown.filter((value) => Math.abs(value) < 1e30);
    const [low, high] = [Math.min(...finite), Math.max(...finite)];
    const margin = 0.06 * (high - low) || 1;
    part("levels").x_range.setv({ start: 0.9, end: longest });
    part("levels").y_range.setv({ start: low - margin, end: high + margin });
  }

  function showFlags(row) {
    const flag = ({ cause, advice }) => element("p", { class: "flag" }, element("b", {}, cause), advice);
    const raised = state.case.flags[row].map((place) => flag(page.flags[place]));
    fill("flags", raised.length && heading("Flags, and what to do"), raised);
  }

  function show() {
    const { row } = state;
    byId("overview").hidden = row >= 0;
    byId("region").hidden = row < 0;
    if (row < 0) {
      const hint = `${map ? "Click the map, or choose" : "Choose"} a row of the table, to see why.`;
      const gestures = map && "Drag to pan. Hold Ctrl and scroll to zoom.";
      fill("overview", element("h2", {}, "Overview"), paragraph(hint, "hint"), state.case.overview.map((text) => paragraph(text)), paragraph(gestures, "muted"));
      return;
    }
    for (const showPart of [showAnswer, showSources, showLevels, showFlags]) showPart(row);
  }

  return { show };
}
