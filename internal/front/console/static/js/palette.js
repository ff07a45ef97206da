// The colours of vertices, and the look of the drawing.

const SERIES = ['#ffc857', '#5cc8f5', '#b79cff', '#f78fc5', '#5fdcc8', '#ff9f68', '#b5d96a', '#8397ff'];
const GROUND = '#0e131d', TEXT = '#e6ebf4', DIM = '#93a0b8', LINE = '#566583';

export const MARKS = { added: '#4ade96', removed: '#ff7078', changed: '#ffc857', unchanged: '#6b7994' };

export const series = n => SERIES[n % SERIES.length];

// groupOf gives the entry of the legend that a vertex belongs to.
export function groupOf(vertex, view) {
  const n = view.colour === 'shard' ? parseInt(vertex.id, 10) : vertex.depth;
  return { n, name: `${view.colour} ${n}`, colour: series(n) };
}

export const colourOf = (vertex, view) => view.since === null ? groupOf(vertex, view).colour : MARKS[vertex.mark ?? 'unchanged'];

const rule = (selector, style) => ({ selector, style });
const font = { 'font-family': 'system-ui, Segoe UI, Liberation Sans, sans-serif', 'min-zoomed-font-size': 7 };

export const STYLE = [
  rule('node', {
    ...font, 'font-size': 14, label: 'data(label)', color: TEXT, 'text-valign': 'bottom', 'text-margin-y': 5,
    'text-outline-color': GROUND, 'text-outline-width': 3, width: 'data(size)', height: 'data(size)',
    'background-color': 'data(colour)', 'border-color': GROUND, 'border-width': 2,
  }),
  rule('node.start', { 'font-weight': 'bold', 'font-size': 16, 'z-index': 2, 'border-color': TEXT, 'border-width': 3 }),
  rule('node.above', { 'text-valign': 'top', 'text-margin-y': -5 }),
  rule('node.timed', { 'text-wrap': 'wrap' }),
  rule('edge', {
    ...font, 'font-size': 12, label: 'data(label)', color: DIM, 'text-rotation': 'autorotate',
    'text-background-color': GROUND, 'text-background-opacity': 1, 'text-background-padding': 3,
    width: 1.6, 'curve-style': 'bezier', 'line-color': LINE, 'target-arrow-color': LINE, 'target-arrow-shape': 'triangle',
  }),
  rule('edge.dense', { 'curve-style': 'haystack', 'target-arrow-shape': 'none', width: 1.5, 'line-opacity': 0.38 }),
  rule('edge.dense.near', { 'line-opacity': 0.7, 'line-color': '#7f93b8' }),
  ...['added', 'removed', 'changed'].map(mark =>
    rule(`edge.${mark}, edge.dense.${mark}.near`, { 'line-color': MARKS[mark], 'target-arrow-color': MARKS[mark], color: MARKS[mark] })),
  rule('edge.removed', { 'line-style': 'dashed' }),
  rule('node.removed', { 'background-opacity': 0.2, 'border-color': MARKS.removed, 'border-style': 'dashed' }),
  rule('node.chosen', { 'outline-color': TEXT, 'outline-width': 2, 'outline-offset': 3 }),
  rule('edge.chosen', { width: 3.5, 'line-opacity': 1, 'line-color': TEXT, 'target-arrow-color': TEXT, color: TEXT, 'z-index': 2 }),
  rule('edge.bundle', { width: 'data(width)' }),
  rule('.unreached', { opacity: 0.3 }),
];
