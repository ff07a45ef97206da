// The form that chooses a graph and a neighbourhood.

import { RADII } from './address.js';
import { $, el, fill } from './dom.js';

const ID = /^\d+:[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

// offer leaves a list alone if it is the same, so as not to close it under the pointer.
function offer(list, values) {
  if (JSON.stringify([...list.options].map(option => option.value)) === JSON.stringify(values)) return;
  fill(list, values.map(value => el('option', { value }, value)));
}

export function bindControls({ open, go, change }) {
  offer($('radius'), RADII.map(String));
  $('graph').onchange = () => open($('graph').value);
  $('radius').onchange = () => go({ radius: Number($('radius').value) });
  $('direction').onchange = () => go({ direction: $('direction').value });
  $('colour').onchange = () => change({ colour: $('colour').value });
  $('order').onchange = () => go({ order: $('order').checked ? 'time' : null });
  $('controls').onsubmit = event => event.preventDefault();
  $('start').onchange = () => {
    const text = $('start').value;
    if (text) go({ start: ID.test(text) ? null : text, startId: ID.test(text) ? text : null, select: null });
  };
}

export function showControls(graphs, graph, view) {
  $('controls').hidden = !graphs.length;
  offer($('graph'), graphs.map(({ name }) => name));
  offer($('suggestions'), graph?.hubs.map(hub => hub.key || hub.id) ?? []);
  for (const name of ['graph', 'radius', 'direction', 'colour']) $(name).value = view[name] ?? '';
  for (const name of ['start', 'radius', 'direction', 'colour', 'order']) $(name).disabled = !graph;
  $('order').checked = view.order === 'time';
  if (document.activeElement !== $('start')) $('start').value = view.start ?? view.startId ?? '';
}
