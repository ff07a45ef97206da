// Keeps the view in the URL.

import { parseTime, showTime } from './time.js';

export const RADII = [0, 1, 2, 3, 4, 5, 6, 8, 10, 20, 50];

const FIELDS = ['graph', 'start', 'startId', 'radius', 'direction', 'colour', 'order', 'at', 'since', 'select'];

// readView gives null for whatever is missing or makes no sense.
export function readView() {
  const query = new URLSearchParams(location.search);
  const oneOf = (name, choices) => choices.find(choice => String(choice) === query.get(name)) ?? null;
  return {
    ...Object.fromEntries(FIELDS.map(name => [name, query.get(name) || null])),
    radius: oneOf('radius', RADII),
    direction: oneOf('direction', ['out', 'in', 'both']),
    colour: oneOf('colour', ['depth', 'shard']) ?? 'depth',
    order: oneOf('order', ['time']),
    at: parseTime(query.get('at')),
    since: parseTime(query.get('since')),
  };
}

export function linkTo(view) {
  const text = value => typeof value === 'bigint' ? showTime(value).replace(' ', 'T') : value;
  const pairs = FIELDS.filter(name => view[name] != null).map(name => [name, text(view[name])]);
  return `?${new URLSearchParams(pairs)}`.replaceAll('%3A', ':');
}

let waiting = null;

function flush() {
  if (waiting) history.replaceState(null, '', waiting);
  waiting = null;
}

// replaceView writes a few times a second at most, since browsers refuse more.
export function replaceView(view) {
  if (!waiting) setTimeout(flush, 350);
  waiting = linkTo(view);
}

// pushView makes a step that the Back button undoes.
export function pushView(view) {
  flush();
  history.pushState(null, '', linkTo(view));
}

export function onBackOrForward(react) {
  addEventListener('popstate', () => {
    waiting = null;
    react();
  });
}
