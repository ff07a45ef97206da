// Fetches a scene: what to draw for a view. Its vertices, edges, bundles and lines are Maps by ID, and
// in a comparison each may have a mark: added, removed or changed.

import { bundlesOf, edgeId, edgesOf, linesOf } from './lines.js';
import { parseTime } from './time.js';

const MOST_VERTICES = 300, MOST_LINES = 1500, MOST_ARRIVALS = 20_000;

const reach = ({ start, startId, radius, direction }) => ({ start, startId: start ? null : startId, radius, direction });

async function bfs(graph, view, at, parameters) {
  const nothing = { count: 0, vertices: [], edges: [] };
  if (!view.start && !view.startId) return nothing;
  try {
    return await graph.read('bfs', at, { ...reach(view), ...parameters });
  } catch (error) {
    if (error.reason === 'VERTEX_NOT_FOUND') return nothing;
    throw error;
  }
}

export const countReach = async (graph, view, at) => (await bfs(graph, view, at, { count: true })).count;

async function neighbourhood(graph, view, time) {
  const answer = await bfs(graph, view, time, { limit: MOST_VERTICES, withEdges: true, withProperties: true, typed: true });
  const at = parseTime(answer.at) ?? time;
  return {
    at,
    truncated: answer.truncated,
    total: answer.truncated ? await countReach(graph, view, at) : answer.count,
    vertices: new Map(answer.vertices.map(vertex => [vertex.id, vertex])),
    edges: new Map(answer.edges.map(edge => [edgeId(edge), { ...edge, id: edgeId(edge) }])),
  };
}

// moves gives the mark of every vertex that came into reach or left it, drawn or not.
async function moves(graph, view, before, after) {
  if (before.total && after.total && (before.truncated || after.truncated)) {
    const { changes } = await graph.read('diff', after.at, { ...reach(view), from: before.at });
    return new Map(changes.map(change => [change.vertex.id, change.kind]));
  }
  const only = (one, other, mark) => [...one.vertices.keys()].filter(id => !other.vertices.has(id)).map(id => [id, mark]);
  return new Map([...only(after, before, 'added'), ...only(before, after, 'removed')]);
}

const content = ({ labels = [], properties }) => JSON.stringify([labels, properties]);

function merge(before, after, markOfLone) {
  return new Map([...new Map([...before, ...after])].map(([id, element]) => {
    if (!before.has(id)) return [id, { ...element, mark: markOfLone(element, 'added') }];
    if (!after.has(id)) return [id, { ...element, mark: markOfLone(element, 'removed') }];
    return [id, { ...element, mark: content(before.get(id)) === content(element) ? undefined : 'changed' }];
  }));
}

// compare marks nothing that may be missing from one side only because of the limit.
async function compare(graph, view, before, after) {
  const moved = await moves(graph, view, before, after);
  const vertices = merge(before.vertices, after.vertices, vertex => moved.get(vertex.id));
  const edges = merge(before.edges, after.edges, ({ from, to }, mark) => {
    const other = mark === 'added' ? before : after;
    const certain = [from, to].some(end => moved.get(end.id) === mark) || [from, to].every(end => other.vertices.has(end.id));
    return certain ? mark : undefined;
  });
  const removed = before.total && !after.total ? before.total : [...moved.values()].filter(mark => mark === 'removed').length;
  return { vertices, edges, total: after.total + removed };
}

// thin drops lines over the limit. It keeps first one that leads to each vertex, then the marked.
function thin({ vertices, edges, total }) {
  const bundles = bundlesOf(edges.values()), reached = new Set(), ranked = [[], [], []];
  for (const line of [...bundles.values()].flatMap(linesOf)) {
    const [near, far] = [line.from, line.to].map(end => vertices.get(end.id)).sort((a, b) => a.depth - b.depth);
    const leads = near.depth < far.depth && !reached.has(far);
    if (leads) reached.add(far);
    ranked[leads ? 0 : line.mark ? 1 : 2].push(line);
  }
  const byId = all => new Map(all.map(element => [element.id, element]));
  const lines = ranked.flat().slice(0, MOST_LINES), kept = byId(lines.flatMap(edgesOf));
  return { vertices, edges: kept, bundles, lines: byId(lines), leftOut: { vertices: total - vertices.size, edges: edges.size - kept.size } };
}

// withArrivals asks which vertices can be reached in order of time, and when. A vertex that cannot is
// unreached. If the answer was cut short, one that it lacks is left as it is, since nothing is known of it.
async function withArrivals(graph, view, scene, since, at) {
  const answer = await bfs(graph, view, at, { chronological: true, since, limit: MOST_ARRIVALS });
  const reached = new Map(answer.vertices.map(vertex => [vertex.id, vertex]));
  for (const vertex of scene.vertices.values()) {
    vertex.arrived = vertex.depth ? parseTime(reached.get(vertex.id)?.arrived) : null;
    vertex.unreached = !reached.has(vertex.id) && !answer.truncated;
  }
  const drawn = answer.vertices.filter(({ id }) => scene.vertices.has(id)).length;
  return { ...scene, inOrder: { drawn, others: reached.size - drawn, truncated: answer.truncated } };
}

export async function fetchScene(graph, view) {
  const backwards = view.at !== null && view.at < view.since;
  const times = view.since === null ? [view.at] : backwards ? [view.at, view.since] : [view.since, view.at];
  const sides = await Promise.all(times.map(at => neighbourhood(graph, view, at)));
  const scene = thin(sides.length === 1 ? sides[0] : await compare(graph, view, ...sides));
  return view.order ? withArrivals(graph, view, scene, sides.length === 1 ? null : times[0], sides.at(-1).at) : scene;
}
