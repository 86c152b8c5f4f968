// The page's state and its choices. This file runs last, after map.js, table.js and panel.js.

const byId = (id) => document.getElementById(id);

// Strings become text nodes, so that users' text is never read as markup.
function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter(Boolean));
  return node;
}
const fill = (id, ...children) => byId(id).replaceChildren(...children.flat().filter(Boolean));
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const withUnits = ({ label, units }) => (units ? `${label} (${units})` : label);

async function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

// Draws a Bokeh figure, and returns a function that finds its parts by name.
async function embed(name) {
  const [view] = await Bokeh.embed.embed_item(figures[name], name);
  // The keyboard does nothing on a canvas, so it goes straight to the table.
  view.canvas_view.events_el.removeAttribute("tabindex");
  return (part) => view.model.document.get_model_by_name(part);
}

// In a notebook, light text round the frame shows a dark theme. Elsewhere, the system decides.
function followTheme() {
  let isDark = matchMedia("(prefers-color-scheme: dark)").matches;
  if (window.frameElement) {
    isDark = Number(parent.getComputedStyle(frameElement).color.match(/[\d.]+/g)?.[1]) > 140;
  }
  document.documentElement.classList.toggle("dark", isDark);
}

followTheme();
setInterval(followTheme, 500);
Bokeh.logger.set_level("warn");
const { page, figures } = await unpack(byId("data").textContent);
const state = {
  options: page.choices.map((choice) => choice.first),
  layer: page.layers.find((layer) => layer.name == page.first_layer),
  source: -1, // the models' mean, or the synthesis
  row: -1, // no region
  get case() {
    return page.cases[page.choices.reduce((at, choice, i) => at * choice.options.length + this.options[i], 0)];
  },
  get values() {
    return (this.source < 0 ? this.case.layers : this.case.source_layers[this.source])[this.layer.name];
  },
};

function selectRegion(row) {
  state.row = row;
  map?.showSelection();
  table.showSelection();
  panel.show();
}

function showChoices() {
  // A source has only some of the layers.
  if (state.source >= 0 && !state.layer.source_legend) state.layer = page.layers.find((layer) => layer.source_legend);
  for (const option of byId("layer").options) option.disabled = state.source >= 0 && !page.layers[option.value].source_legend;
  byId("layer").value = page.layers.indexOf(state.layer);
  map?.show();
  table.show();
  selectRegion(state.case.rows.includes(state.row) ? state.row : -1);
}

function addChoice(id, label, options, first, choose) {
  const select = element("select", { id }, options);
  select.value = first;
  select.disabled = select.options.length < 2;
  select.onchange = () => {
    choose(Number(select.value));
    showChoices();
  };
  byId("choices").append(element("div", {}, element("label", { for: id }, label), select));
}

const layerOptions = (isMain) =>
  page.layers.flatMap((layer, i) => (layer.is_main == isMain ? new Option(withUnits(layer), i) : []));
const allLayers = [...layerOptions(true), element("optgroup", { label: "More" }, layerOptions(false))];
addChoice("layer", "Layer", allLayers, 0, (i) => (state.layer = page.layers[i]));
page.choices.forEach(({ label, options, first }, at) => {
  addChoice(`choice-${at}`, label, options.map((text, i) => new Option(text, i)), first, (i) => {
    const { shapes } = state.case;
    state.options[at] = i;
    if (state.case.shapes != shapes) state.row = -1; // the same label is now another place
  });
});
if (page.sources && page.layers.some((layer) => layer.source_legend)) {
  const options = [page.sources.combined, ...page.sources.names].map((name, i) => new Option(name, i - 1));
  addChoice("source", capitalised(page.sources.kind), options, -1, (i) => (state.source = i));
}
fill("notes", page.words.notes.map((note) => element("p", {}, note)));
byId("atlas").hidden = document.body.classList.toggle("no-map", !figures.map);
byId("back").onclick = () => {
  selectRegion(-1);
  byId("panel").focus(); // the button is now hidden
};
// A handler that returned false would cancel the key.
document.onkeydown = ({ key, target }) => {
  if (key == "Escape" && target.id != "find") selectRegion(-1);
};

const map = figures.map && makeMap(await embed("map"));
const table = makeTable();
const panel = makePanel(figures.levels && (await embed("levels")));
showChoices();
document.body.removeAttribute("aria-busy");
