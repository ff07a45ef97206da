// The panel with the properties and the history of the selected element, or else of the start.

import { el, fill } from './dom.js';
import { count, lineCaption, literal, nameOf, shorten } from './format.js';
import { bundleId, parseId } from './lines.js';
import { ParallelList } from './parallel.js';
import { parseTime, showTime } from './time.js';

const MOST_CHANGES = 100, MOST_EDGES = 30;

const heading = text => el('h3', {}, text);
const note = text => el('p', { className: 'dim' }, text);
const row = (className, onclick, ...children) => el('li', { className }, el('button', { onclick }, ...children));

function properties(element) {
  if (!element) return note('It is not in this neighbourhood at this time.');
  const entries = Object.entries(element.properties);
  return entries.length ? el('dl', {}, entries.flatMap(([name, value]) => [el('dt', {}, name), el('dd', {}, literal(value), value?.$temporal && el('span', { className: 'kind' }, value.$temporal))])) : note('None');
}

// differences lists what a change did to labels and properties.
function differences(change) {
  if (change.kind === 'removed' || change.kind === 'repeated') return [];
  const element = change.vertex ?? change.edge, labels = element.labels ?? [];
  const [before, after] = [change.oldProperties, element.properties].map(all => new Map(Object.entries(all).map(([name, value]) => [name, literal(value)])));
  return [
    ...labels.filter(label => !change.oldLabels.includes(label)).map(label => `+ ${label}`),
    ...change.oldLabels.filter(label => !labels.includes(label)).map(label => `− ${label}`),
    ...[...new Set([...before.keys(), ...after.keys()])].filter(name => before.get(name) !== after.get(name))
      .map(name => `${name}: ${before.has(name) ? `${before.get(name)} → ` : ''}${after.get(name) ?? 'removed'}`),
  ];
}

export class Inspector {
  #panel;
  #actions;
  #parallel;
  #selected = null;
  #history = {};

  constructor(panel, actions) {
    this.#panel = panel;
    this.#actions = actions;
    this.#parallel = new ParallelList(select => actions.change({ select }));
  }

  async show(graph, scene, view) {
    const id = view.select ?? [...scene.vertices.values()].find(vertex => !vertex.depth)?.id;
    if (!id) {
      fill(this.#panel, note('Click a vertex or an edge for its properties and history.'));
      return;
    }
    if (!parseId(id)) {
      this.#showBundle(scene.bundles.get(id));
      return;
    }
    const changes = await this.#changes(graph, id), element = scene.vertices.get(id) ?? scene.edges.get(id);
    const known = element ?? changes[0]?.vertex ?? changes[0]?.edge;
    if (!known) {
      fill(this.#panel, note('This graph does not know the selected element.'));
      return;
    }
    const bundle = known.from && scene.bundles.get(bundleId(known));
    this.#fill(
      known.from ? this.#edgeHead(known) : this.#vertexHead(known, element),
      heading('Properties'), properties(element),
      heading('History'), this.#changeList(changes, view),
      element && !known.from && this.#edges(scene, id),
      bundle?.members.some(edge => edge.id !== id) && [heading('Parallel edges'), ...this.#parallel.show(bundle, id)]);
    if (id !== this.#selected) this.#panel.scrollTop = 0;
    this.#selected = id;
  }

  #showBundle(bundle) {
    if (!bundle) {
      fill(this.#panel, note('These edges are not in this neighbourhood at this time.'));
      return;
    }
    this.#fill(this.#edgeHead(bundle), heading('Choose one'), this.#parallel.show(bundle, null));
  }

  // fill keeps the focus in the list's filter, which a live graph would otherwise take from the typist.
  #fill(...children) {
    const focused = document.activeElement;
    fill(this.#panel, ...children);
    if (this.#panel.contains(focused)) focused.focus({ preventScroll: true });
  }

  async #changes(graph, id) {
    const key = `${graph.id} ${graph.last} ${id}`;
    if (this.#history.key !== key) {
      const { changes } = await graph.read('history', null, { ...parseId(id), typed: true }).catch(error => {
        if (/^(VERTEX_NOT_FOUND|EDGE_NOT_FOUND|INVALID)$/.test(error.reason)) return { changes: [] };
        throw error;
      });
      this.#history = { key, changes };
    }
    return this.#history.changes;
  }

  #vertexHead(vertex, drawn) {
    return [
      heading(`Vertex on shard ${parseInt(vertex.id, 10)}`), el('h2', {}, nameOf(vertex)), el('p', { className: 'id' }, vertex.id),
      el('p', {}, drawn?.labels.map(label => el('span', { className: 'label' }, label))),
      drawn?.arrived != null && el('p', { id: 'arrived' }, `First reached at ${showTime(drawn.arrived)}`),
      drawn?.unreached && note('No path within the radius reaches it in order of time.'),
      drawn?.depth !== 0 && el('button', { onclick: () => this.#actions.centre(vertex) }, 'Explore from here'),
    ];
  }

  #edgeHead({ from, to, type, key, members }) {
    return [
      heading(members ? count(members.length, 'parallel edge') : 'Edge'), el('h2', {}, `${nameOf(from)} → ${nameOf(to)}`),
      type !== '' && el('span', { className: 'label' }, type),
      Boolean(key) && el('p', { id: 'edge-key' }, el('span', { className: 'dim' }, 'Key '), el('span', { className: 'key' }, key)),
    ];
  }

  #edges(scene, id) {
    const edges = [...scene.lines.values()].filter(({ from, to }) => from.id === id || to.id === id);
    const rows = edges.slice(0, MOST_EDGES).map(edge => row('', () => this.#actions.change({ select: edge.id }),
      el('span', { className: edge.mark ?? '' }, edge.from.id === id ? `→ ${nameOf(edge.to)}` : `← ${nameOf(edge.from)}`),
      el('span', { className: 'dim' }, lineCaption(edge, 40))));
    return edges.length > 0 && [
      heading('Edges drawn'), el('ul', { id: 'edges' }, rows),
      edges.length > MOST_EDGES && note(`and ${count(edges.length - MOST_EDGES, 'other')}`),
    ];
  }

  // changeList shows the changes nearest to the view's time.
  #changeList(changes, view) {
    const later = view.at === null ? -1 : changes.findIndex(change => parseTime(change.at) > view.at);
    const past = later < 0 ? changes.length : later;
    const first = Math.max(0, Math.min(past - MOST_CHANGES / 2, changes.length - MOST_CHANGES));
    const rows = changes.slice(first, first + MOST_CHANGES).map((change, i) => {
      const at = parseTime(change.at);
      return row(first + i < past ? '' : 'later', () => this.#actions.change({ at }),
        el('span', {}, showTime(at)), el('span', { className: change.kind }, change.kind),
        differences(change).map(line => el('small', {}, shorten(line, 300))));
    });
    return [el('ol', { id: 'history' }, rows), rows.length < changes.length && note(`The nearest ${rows.length} of ${count(changes.length, 'change')}`)];
  }
}
