// Decides which lines stand for a scene's edges. A few parallel edges get a line each. More than that
// share one line, a bundle, which the inspector opens into a list.

const MOST_APART = 4;

// An edge's ID is its two ends and its type, with spaces between. The type may hold anything, so it
// comes last, and the key is escaped and joined to the second end. A bundle has a * for a key.
const idOf = ({ from, to, type }, suffix) => `${from.id} ${to.id}${suffix} ${type}`;

export const edgeId = edge => idOf(edge, edge.key ? `/${encodeURIComponent(edge.key)}` : '');

export const bundleId = edge => idOf(edge, '*');

// parseId gives the API's parameters for the vertex or the edge with an ID, and null for anything else.
export function parseId(id) {
  const [fromId, end, ...type] = id.split(' ');
  if (!end) return { id };
  if (end.endsWith('*') && !end.includes('/')) return null;
  const [toId, key = ''] = end.split('/');
  try {
    return { fromId, toId, type: type.join(' '), key: decodeURIComponent(key) || null };
  } catch {
    return null;
  }
}

const byKey = new Intl.Collator('en', { numeric: true }).compare;

// bundlesOf groups edges by their ends and their type. A bundle is changed if its edges' marks differ.
export function bundlesOf(edges) {
  const bundles = new Map();
  for (const edge of edges) {
    const id = bundleId(edge), { from, to, type, mark } = edge;
    if (!bundles.has(id)) bundles.set(id, { id, from, to, type, mark, members: [] });
    const bundle = bundles.get(id);
    bundle.members.push(edge);
    if (bundle.mark !== mark) bundle.mark = 'changed';
  }
  for (const { members } of bundles.values()) {
    members.sort((a, b) => byKey(a.key, b.key));
    for (const edge of members) edge.parallel = members.length > 1;
  }
  return bundles;
}

// linesOf gives the lines of a bundle: itself, or its edges.
export const linesOf = bundle => bundle.members.length > MOST_APART ? [bundle] : bundle.members;

export const edgesOf = line => line.members ?? [line];

// linesFor gives the lines that show the edge or the bundle with an ID.
export function linesFor(scene, id) {
  const edge = scene.edges.get(id), bundle = scene.bundles.get(edge ? bundleId(edge) : id);
  if (!bundle) return [];
  return scene.lines.has(id) ? [scene.lines.get(id)] : linesOf(bundle);
}
