// The interactive view of a report. explorer.py writes the data that it reads.
// Labels come from users' files, so they reach the page only as text.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("explorer-data").textContent);
  Bokeh.set_log_level("warn");
  const { figure, show } = Bokeh.Plotting;
  const [INK, ACCENT, FOUND] = ["#1a1a1a", "#b2182b", "#2166ac"];
  const PALETTE = ["#dfe3e8", "#e9e2c4", "#f5dd8f", "#fcc95c", "#fda63f", "#f97b2c", "#e84a24",
    "#c31b22", "#8c0425", "#4d0018"];
  const FAINTEST = 0.002; // a smaller chance has the first colour
  const MOST_ROWS = 200;

  const decoded = (text, Type) =>
    new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const source = (columns) => new Bokeh.ColumnDataSource({ data: columns });
  const field = (name) => ({ field: name });
  const ticking = (pairs) => ({
    ticker: new Bokeh.FixedTicker({ ticks: pairs.map(([tick]) => tick) }),
    major_label_overrides: new Map(pairs),
  });

  /** One panel. Returns the function that moves its marker. */
  function drawCurves(panel, isLast) {
    const plot = figure({
      title: panel.title, x_axis_label: isLast ? data.axis : "", x_axis_type: "log",
      y_axis_type: panel.ticks ? "log" : "linear", tools: "", toolbar_location: null,
      sizing_mode: "stretch_width", height: isLast ? 195 : 165, min_border_left: 58,
      x_range: [Math.min(...data.values) / 1.05, Math.max(...data.values) * 1.05],
    });
    plot.title.text_font_style = "normal";
    plot.xaxis.axis_label_text_font_style = "normal";
    Object.assign(plot.xaxis, ticking(data.ticks));
    if (panel.ticks) Object.assign(plot.yaxis, ticking(panel.ticks));
    plot.grid.visible = false;
    const upright = (location, look) => {
      const line = new Bokeh.Span({ location, dimension: "height", ...look });
      plot.add_layout(line);
      return line;
    };
    for (const stage of data.stages) upright(stage, { line_color: "#777", line_dash: "dashed" });
    for (const { x, y, error } of panel.lines) {
      const low = y.map((value, i) => Math.max(value - error[i], value / 10));
      const high = y.map((value, i) => value + error[i]);
      const points = source({ x, y, low, high });
      const look = { source: points, color: INK };
      plot.line({ x: field("x"), y: field("y"), ...look });
      plot.scatter({ x: field("x"), y: field("y"), size: 3, ...look });
      plot.segment({ x0: field("x"), x1: field("x"), y0: field("low"), y1: field("high"), ...look });
    }
    const marker = upright(data.values[0], { name: "marker", line_color: ACCENT, line_width: 2 });
    show(plot, byId("curves").appendChild(document.createElement("div")));
    return (step) => { marker.location = data.values[step]; };
  }

  /** The network. Returns the functions that colour its nodes, and that ring some of them. */
  function drawNetwork(nodes) {
    const [x, y] = [nodes.x, nodes.y].map((text) => decoded(text, Float32Array));
    const [from, to] = nodes.ends.map((text) => decoded(text, Uint16Array));
    const at = (values, which) => Float32Array.from(which, (node) => values[node]);
    const plot = figure({
      tools: "pan,wheel_zoom,box_zoom,reset", toolbar_location: "above", match_aspect: true,
      sizing_mode: "stretch_width", height: 530, x_axis_type: null, y_axis_type: null,
    });
    plot.toolbar.logo = null;
    plot.segment({
      x0: field("x0"), y0: field("y0"), x1: field("x1"), y1: field("y1"), color: "#8a929c",
      alpha: Math.min(0.6, 12 / Math.sqrt(from.length)), line_width: 0.6,
      source: source({ x0: at(x, from), y0: at(y, from), x1: at(x, to), y1: at(y, to) }),
    });
    const colours = new Bokeh.LogColorMapper({ palette: PALETTE, low: FAINTEST, high: 1 });
    const dots = source({
      x, y, label: nodes.labels, degree: nodes.degrees, size: decoded(nodes.sizes, Float32Array),
      chance: new Float32Array(x.length), colour: new Float32Array(x.length),
    });
    dots.name = "nodes";
    // On the overlay, a change of colours does not draw the edges again.
    const drawn = plot.scatter({
      x: field("x"), y: field("y"), size: field("size"), source: dots, level: "overlay",
      fill_color: { field: "colour", transform: colours }, line_color: null,
    });
    const rings = source({ x: [], y: [] });
    rings.name = "found";
    plot.scatter({
      x: field("x"), y: field("y"), size: 20, source: rings, level: "overlay", fill_color: null,
      line_color: FOUND, line_width: 2.5,
    });
    const tooltips = [["node", "@label"], ["neighbours", "@degree"], ["infected", "@chance{0.0%}"]];
    plot.add_tools(new Bokeh.HoverTool({ renderers: [drawn], tooltips }));
    const ticks = [0.3, 1, 3, 10, 30, 100].map((percent) => [percent / 100, `${percent}%`]);
    plot.add_layout(new Bokeh.ColorBar({
      color_mapper: colours, title: "chance of being infected", height: 10,
      title_text_font_style: "normal", ...ticking(ticks),
    }), "below");
    show(plot, byId("network"));
    return {
      colour(chance) {
        const colour = chance.map((value) => Math.max(value, FAINTEST));
        dots.data = { ...dots.data, chance, colour };
      },
      ring(which) { rings.data = { x: at(x, which), y: at(y, which) }; },
    };
  }

  /** As `safe_cell` in Python: a spreadsheet must not take a label for a formula. */
  function csvCell(value) {
    const text = `${value}`;
    const isFormula = /^([\t\r\n]|\s*[-=+@＝＋－＠])/.test(text) && !/^-?[0-9.]+$/.test(text);
    return `"${((isFormula ? "'" : "") + text).replaceAll('"', '""')}"`;
  }

  /** The network with its search box and table. Returns the function that shows a step. */
  function exploreNodes(nodes) {
    const count = nodes.labels.length;
    const roots = decoded(nodes.activity, Uint16Array);
    const network = drawNetwork(nodes);
    const lowered = nodes.labels.map((label) => label.toLowerCase());
    const collator = new Intl.Collator("en", { numeric: true });
    let [chance, step, order, listed] = [[], 0, { column: 2, sign: -1 }, []];
    const columns = [
      { title: "node", of: (i) => nodes.labels[i] },
      { title: "neighbours", of: (i) => nodes.degrees[i] },
      {
        title: "chance of being infected", of: (i) => chance[i],
        shown: (value) => `${(100 * value).toFixed(1)}%`, saved: (value) => +value.toPrecision(3),
      },
      { title: "drives stage", of: (i) => nodes.stages[i], shown: (value) => value || "" },
    ].slice(0, nodes.stages.some(Boolean) ? 4 : 3);
    const headings = columns.map(({ title }, column) => {
      const cell = byId("rows").querySelector("thead tr").appendChild(document.createElement("th"));
      const button = cell.appendChild(document.createElement("button"));
      button.textContent = title;
      button.onclick = () => {
        order = { column, sign: order.column === column ? -order.sign : column ? -1 : 1 };
        list();
      };
      return cell;
    });

    function list() {
      const wanted = byId("search").value.trim().toLowerCase();
      const { of } = columns[order.column];
      const compare = order.column ? (a, b) => of(a) - of(b) : (a, b) => collator.compare(of(a), of(b));
      const isExact = (i) => lowered[i] === wanted;
      listed = [...lowered.keys()].filter((i) => lowered[i].includes(wanted));
      listed.sort((a, b) => isExact(b) - isExact(a) || order.sign * compare(a, b));
      const rows = listed.slice(0, MOST_ROWS);
      const body = byId("rows").querySelector("tbody");
      body.replaceChildren();
      for (const i of rows) {
        const row = body.insertRow();
        for (const { of, shown = String } of columns) row.insertCell().textContent = shown(of(i));
      }
      const direction = order.sign > 0 ? "ascending" : "descending";
      headings.forEach((cell, k) => cell.setAttribute("aria-sort", k === order.column ? direction : "none"));
      byId("count").textContent = `${listed.length} of ${count} nodes` +
        (listed.length > rows.length ? `, of which ${rows.length} are listed` : "");
      network.ring(!wanted ? [] : rows.some(isExact) ? rows.filter(isExact) : rows);
    }

    byId("search").oninput = list;
    byId("save").onclick = () => {
      const rows = [[...columns.map(({ title }) => title), data.field]];
      for (const i of listed) {
        rows.push([...columns.map(({ of, saved = String }) => saved(of(i))), data.values[step]]);
      }
      const text = rows.map((row) => row.map(csvCell).join(",") + "\r\n").join("");
      const link = document.createElement("a");
      link.href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
      link.download = "nodes.csv";
      link.click();
    };
    return (now) => {
      step = now;
      chance = Float32Array.from(roots.subarray(step * count, (step + 1) * count), (r) => (r / 65535) ** 2);
      network.colour(chance);
      list();
    };
  }

  const views = data.panels.map((panel, k) => drawCurves(panel, k === data.panels.length - 1));
  if (data.nodes) views.push(exploreNodes(data.nodes));
  const slider = byId("slider");
  slider.oninput = () => {
    const step = slider.valueAsNumber;
    byId("sentence").textContent = data.sentences[step];
    slider.setAttribute("aria-valuetext", data.values[step].toPrecision(3));
    for (const view of views) view(step);
  };
  slider.oninput();
})();
