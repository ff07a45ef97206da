// The words over the drawing: what it shows, what it leaves out, and its legend.

import { $, dot, el, fill, say } from './dom.js';
import { count, number } from './format.js';
import { MARKS, groupOf } from './palette.js';
import { showTime } from './time.js';

const sizes = (vertices, edges) => `${count(vertices, 'vertex', 'vertices')}, ${count(edges, 'edge')}`;

function tally(scene, mark) {
  const [vertices, edges] = [scene.vertices, scene.edges].map(all => [...all.values()].filter(element => element.mark === mark).length);
  return vertices + edges > 0 && el('span', { className: mark }, `${mark}: ${sizes(vertices, edges)}`);
}

function leftOut({ vertices, leftOut }) {
  const parts = [
    leftOut.vertices > 0 && `${number(leftOut.vertices)} of ${number(vertices.size + leftOut.vertices)} vertices, the farthest, with their edges`,
    leftOut.edges > 0 && `${count(leftOut.edges, 'edge')} among the vertices drawn`,
  ].filter(Boolean);
  return parts.length ? `Too big to draw. Left out: ${parts.join('; ')}.` : null;
}

function inOrder({ inOrder }) {
  if (!inOrder?.drawn) return null;
  const others = `${inOrder.truncated ? 'at least ' : ''}${count(inOrder.others, 'other')}`;
  return `In order of time, ${number(inOrder.drawn)} of these can be reached${inOrder.others ? `, and ${others} not drawn` : ''}.`;
}

function legend(scene, view) {
  if (view.since !== null) return Object.entries(MARKS).map(([name, colour]) => ({ name, colour }));
  const groups = [...scene.vertices.values()].map(vertex => groupOf(vertex, view));
  return [...new Map(groups.map(group => [group.n, group])).values()].sort((a, b) => a.n - b.n);
}

export function showCaption(scene, view) {
  const name = view.start ?? view.startId, when = view.at === null ? 'now' : `at ${showTime(view.at)}`;
  const absence = name ? `There is no vertex “${name}” ${when}. Try another time or key.` : 'Type the key of a vertex above.';
  document.title = [name, view.graph, 'Yoregraph'].filter(Boolean).join(' · ');
  say($('title'), name);
  fill($('summary'), `${sizes(scene.vertices.size, scene.edges.size)} ${view.since === null ? when : 'at either time'}`,
    ['added', 'removed', 'changed'].map(mark => tally(scene, mark)));
  say($('in-order'), inOrder(scene));
  say($('left-out'), leftOut(scene));
  say($('absent'), scene.vertices.size ? null : absence);
  fill($('legend'), legend(scene, view).map(({ name, colour }) => el('li', {}, dot(colour), name)));
}
