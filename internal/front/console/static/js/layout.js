// Places vertices by stress majorization: the distance between two follows the number of
// edges between them. Cytoscape's layouts are random, or move what is already placed.

const EDGE = 130, GAP = 46, ASPECT = 1.8, ROUNDS = 120, GOLDEN_ANGLE = 2.399963;

function hopsFrom(source, neighbours) {
  const hops = new Array(neighbours.length).fill(0), queue = [source];
  for (const v of queue) {
    for (const w of neighbours[v]) {
      if (w === source || hops[w]) continue;
      hops[w] = hops[v] + 1;
      queue.push(w);
    }
  }
  return hops;
}

// relax moves a point to where its distances to the others are nearest to their hops.
function relax(point, points, hops, length) {
  let x = 0, y = 0, weights = 0;
  for (let j = 0; j < points.length; j++) {
    if (!hops[j]) continue;
    const other = points[j], dx = point.x - other.x, dy = point.y - other.y;
    const weight = 1 / (hops[j] * hops[j]), stretch = hops[j] * length / (Math.sqrt(dx * dx + dy * dy) || 1);
    x += weight * (other.x + dx * stretch);
    y += weight * (other.y + dy * stretch);
    weights += weight;
  }
  if (weights) Object.assign(point, { x: x / weights, y: y / weights });
}

// clear moves a point along a spiral to the first spot that is not taken.
function clear(point, taken, gap) {
  const { x, y } = point;
  for (let turn = 1; taken.some(other => (point.x - other.x) ** 2 + (point.y - other.y) ** 2 < gap * gap); turn++) {
    point.x = x + 9 * Math.sqrt(turn) * Math.cos(turn * GOLDEN_ANGLE);
    point.y = y + 9 * Math.sqrt(turn) * Math.sin(turn * GOLDEN_ANGLE);
  }
}

// widen turns a drawing so that its long axis is level with its first point on the left, and stretches it to suit a screen.
function widen(points) {
  const mean = f => points.reduce((sum, p) => sum + f(p), 0) / points.length;
  const cx = mean(p => p.x), cy = mean(p => p.y);
  let angle = Math.atan2(2 * mean(p => (p.x - cx) * (p.y - cy)), mean(p => (p.x - cx) ** 2 - (p.y - cy) ** 2)) / 2;
  if ((points[0].x - cx) * Math.cos(angle) + (points[0].y - cy) * Math.sin(angle) > 0) angle += Math.PI;
  const cos = Math.cos(angle), sin = Math.sin(angle);
  for (const p of points) Object.assign(p, { x: (p.x - cx) * cos + (p.y - cy) * sin, y: (p.y - cy) * cos - (p.x - cx) * sin });
  const stretch = Math.sqrt(ASPECT * Math.sqrt(mean(p => p.y ** 2) / mean(p => p.x ** 2)));
  const gentle = Math.min(1.4, Math.max(1.1, stretch || 1));
  for (const p of points) Object.assign(p, { x: 1.2 * p.x * gentle, y: 1.2 * p.y / gentle });
}

// place adds to a Map of places those of a scene's vertices that it lacks, and moves no other.
export function place(scene, places) {
  const vertices = [...scene.vertices.values()].sort((a, b) => a.depth - b.depth || (a.key || a.id).localeCompare(b.key || b.id));
  const fresh = [...vertices.keys()].filter(i => !places.has(vertices[i].id));
  if (!fresh.length) return;
  const index = new Map(vertices.map((vertex, i) => [vertex.id, i])), neighbours = vertices.map(() => []);
  for (const { from, to } of scene.lines.values()) {
    neighbours[index.get(from.id)].push(index.get(to.id));
    neighbours[index.get(to.id)].push(index.get(from.id));
  }
  // Edges are as long as is needed for the vertices to fit in a disc of the neighbourhood's depth.
  const length = Math.max(EDGE, 0.45 * GAP * Math.sqrt(vertices.length) / Math.max(1, vertices.at(-1).depth) ** 0.8);
  const points = vertices.map(vertex => places.get(vertex.id));
  for (const i of fresh) {
    const anchor = points[Math.min(...neighbours[i])] ?? { x: 0, y: 0 };
    points[i] = { x: anchor.x + length * Math.cos(i * GOLDEN_ANGLE), y: anchor.y + length * Math.sin(i * GOLDEN_ANGLE) };
  }
  const hops = fresh.map(i => hopsFrom(i, neighbours));
  for (let round = 0; round < ROUNDS; round++) fresh.forEach((i, n) => relax(points[i], points, hops[n], length));
  if (!places.size) widen(points);
  const taken = [...places.values()]; // with those of absent vertices, which may come back
  for (const i of fresh) {
    clear(points[i], taken, vertices.length > 40 ? GAP : 2 * GAP);
    taken.push(points[i]);
    places.set(vertices[i].id, points[i]);
  }
}
