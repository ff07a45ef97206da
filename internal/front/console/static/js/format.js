// Turns values into text.

export const number = n => n.toLocaleString('en');

export const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;

export const shorten = (text, most) => text.length > most ? `${text.slice(0, most - 1).toWellFormed()}…` : text;

export const nameOf = vertex => vertex.key || shorten(vertex.id, 11);

// temporal writes a date, a time or a duration for reading, with no quotes to make it look like text.
const temporal = ({ $temporal: kind, value }) => kind === 'duration' ? value : value.replace(/(?<=^[-+\d]+)T/, ' ').replace(/Z(?=$|\[)/, ' UTC').replace(/\[(.*)]$/, ' $1');

// literal writes a property's value as the API did, unless it is temporal.
export function literal(value) {
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`;
  if (value?.$temporal) return temporal(value);
  return value?.$number ?? JSON.stringify(value);
}

export const keyOf = edge => edge.key || 'no key';

export const summary = ({ properties }) => Object.entries(properties).map(([name, value]) => `${name}: ${literal(value)}`).join(', ');

// kindOf is an edge's type or, failing that, the value of its only property.
function kindOf(edge) {
  const values = Object.values(edge.properties ?? {});
  if (edge.type || values.length !== 1) return edge.type;
  return typeof values[0] === 'string' ? values[0] : literal(values[0]);
}

// lineCaption adds a bundle's size, or the end of a parallel edge's key, since the keys of one load start alike.
export function lineCaption(line, most) {
  if (line.members) return `${shorten(line.type, most - 6)} × ${number(line.members.length)}`.trimStart();
  if (!line.key || !line.parallel) return shorten(kindOf(line), most);
  const room = Math.floor(most / 4) + 1, key = line.key.length > room ? `…${line.key.slice(1 - room).toWellFormed()}` : line.key;
  return `${shorten(kindOf(line), most / 2)} #${key}`.trimStart();
}
