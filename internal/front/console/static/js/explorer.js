// The page that shows a neighbourhood. It holds the view, and keeps the rest in step with it.

import { onBackOrForward, pushView, readView, replaceView } from './address.js';
import { poll } from './api.js';
import { showCaption } from './caption.js';
import { bindControls, showControls } from './controls.js';
import { $, say } from './dom.js';
import { Drawing } from './drawing.js';
import { Graph } from './graph.js';
import { Inspector } from './inspector.js';
import { complete, startAt } from './opening.js';
import { fetchScene } from './scene.js';
import { Timeline } from './timeline.js';
import { showWelcome } from './welcome.js';

const REFRESH_MS = 3000;

let graphs = [], graph = null, view = null;
let drawing, inspector, timeline;
let shown = {}; // the scene that is drawn, and what it was fetched for
let openings = 0, opening = false, rendering = null, stale = false;

const browsing = () => graph !== null;
const subjectOf = v => JSON.stringify([graph.id, v.start, v.startId, v.radius, v.direction]);

function fail(error) {
  timeline.pause();
  say($('error'), error.message);
}

// open shows the view in the URL. Unless the user asked, it does not read an event-timed graph.
async function open({ unasked = false } = {}) {
  const mine = ++openings, asked = readView();
  opening = true;
  timeline.pause();
  try {
    const all = await Graph.list();
    const found = (asked.graph ? all.find(g => g.name === asked.graph) : all.find(g => g.name === 'demo') ?? all[0]) ?? null;
    await found?.refresh();
    asked.graph ??= found?.name ?? null;
    const ready = found !== null && !found.empty && !(unasked && found.eventTimed);
    const next = ready ? await complete(found, asked) : await showWelcome(asked.graph, found) ?? asked;
    if (mine !== openings) return;
    [graphs, graph, view] = [all, ready ? found : null, next];
    $('explorer').hidden = !ready;
    $('welcome').hidden = ready;
    say($('error'), null);
    showControls(graphs, graph, view);
    await change({});
  } catch (error) {
    if (mine === openings) fail(error);
  } finally {
    if (mine === openings) opening = false;
  }
}

// change alters the view, and resolves once it is drawn.
async function change(part) {
  if (!browsing()) return;
  view = { ...view, ...part };
  view.at = graph.clamp(view.at);
  if (view.since !== null) view.since = graph.clamp(view.since) ?? graph.last;
  replaceView(view);
  showControls(graphs, graph, view);
  timeline.show(graph, view);
  stale = true;
  await (rendering ??= catchUp());
}

// go is a change that the Back button undoes.
function go(part) {
  pushView({ ...view, ...part });
  change(part);
}

// catchUp has one fetch under way at a time, so a fast drag skips the views that it has passed.
async function catchUp() {
  $('explorer').setAttribute('aria-busy', true);
  while (stale) {
    stale = false;
    await render(graph, view).then(() => say($('error'), null), fail);
  }
  $('explorer').setAttribute('aria-busy', false);
  rendering = null;
}

async function render(g, v) {
  if (!browsing()) return;
  const subject = subjectOf(v), moment = `${v.order} ${v.since} ${v.at ?? `now ${g.last}`}`;
  if (subject !== shown.subject || moment !== shown.moment) {
    const scene = await fetchScene(g, v);
    if (g !== graph || subject !== subjectOf(view)) return;
    if (subject !== shown.subject) drawing.forget();
    shown = { subject, moment, scene };
  }
  drawing.show(shown.scene, v);
  showCaption(shown.scene, v);
  await inspector.show(g, shown.scene, v);
}

// refresh notices new graphs and writes. It leaves an event-timed graph unread, so as not to get in a writer's way.
async function refresh() {
  if (opening) return;
  if (!browsing()) return open({ unasked: view !== null });
  const current = graph, { first, last } = current;
  try {
    graphs = await Graph.list();
    if (current !== graph || opening) return;
    if (!graphs.some(({ id }) => id === current.id)) return await open({ unasked: true });
    await current.refresh();
    if (current !== graph || opening) return;
    showControls(graphs, graph, view);
    timeline.show(graph, view);
    if (!$('error').hidden || !graph.eventTimed && (graph.first !== first || graph.last !== last)) await change({});
  } catch (error) {
    fail(error);
  }
}

export function startExplorer() {
  const centre = vertex => go({ ...startAt(vertex), select: null });
  drawing = new Drawing($('drawing'), { select: select => change({ select }), centre: id => centre(shown.scene.vertices.get(id)) });
  inspector = new Inspector($('inspector'), { change, centre });
  timeline = new Timeline(change);
  bindControls({
    go, change,
    open(name) {
      pushView({ graph: name, colour: view.colour });
      open();
    },
  });
  $('fit').onclick = () => drawing.fit();
  $('rearrange').onclick = () => {
    drawing.forget();
    change({});
  };
  onBackOrForward(() => open());
  poll(REFRESH_MS, refresh);
}
