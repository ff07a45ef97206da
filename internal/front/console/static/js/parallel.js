// The list of the edges that share their ends and their type. It can be searched, since it may be long.

import { el, fill } from './dom.js';
import { count, keyOf, number, shorten, summary } from './format.js';

const PAGE = 50;

export class ParallelList {
  #select;
  #bundle = null;
  #chosen = null;
  #most = PAGE;
  #search = el('input', { id: 'parallel-search', type: 'search', placeholder: 'Filter by key or property', ariaLabel: 'Filter the edges' });
  #list = el('ul', { id: 'parallel' });
  #foot = el('p', { className: 'dim' });

  constructor(select) {
    this.#select = select;
    this.#search.oninput = () => {
      this.#most = PAGE;
      this.#draw();
    };
  }

  // show returns the list's elements. The filter stays for as long as the bundle does.
  show(bundle, chosen) {
    if (bundle.id !== this.#bundle?.id) {
      this.#search.value = '';
      this.#most = PAGE;
    }
    this.#bundle = bundle;
    this.#chosen = chosen;
    this.#draw();
    return [this.#search, this.#list, this.#foot];
  }

  #draw() {
    const wanted = this.#search.value.toLowerCase(), all = this.#bundle.members;
    const matches = wanted ? all.filter(edge => `${keyOf(edge)}\n${summary(edge)}\n${edge.mark ?? ''}`.toLowerCase().includes(wanted)) : all;
    const marked = matches.filter(edge => edge.mark), shown = [...marked, ...matches.filter(edge => !edge.mark)].slice(0, this.#most);
    const more = () => {
      this.#most += 4 * PAGE;
      this.#draw();
    };
    fill(this.#list, shown.map(edge => el('li', { className: edge.id === this.#chosen ? 'chosen' : '' },
      el('button', { onclick: () => this.#select(edge.id) },
        el('span', { className: edge.key ? 'key' : 'dim' }, shorten(keyOf(edge), 100)),
        edge.mark && el('span', { className: edge.mark }, edge.mark),
        el('small', {}, shorten(summary(edge), 120))))));
    fill(this.#foot, shown.length < all.length && `${number(shown.length)} of ${count(all.length, 'edge')} `,
      shown.length < matches.length && el('button', { id: 'parallel-more', onclick: more }, 'Show more'));
  }
}
