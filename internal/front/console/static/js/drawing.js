// Draws scenes. A vertex keeps its place from one to the next, even through an absence.

import cytoscape from '../vendor/cytoscape-3.35.1.js';
import { lineCaption, nameOf, shorten } from './format.js';
import { place } from './layout.js';
import { linesFor } from './lines.js';
import { STYLE, colourOf } from './palette.js';
import { showTime } from './time.js';

const MOST_CAPTIONS = 60, MOST_ARROWS = 250, MARGIN = { x: 40, top: 84, bottom: 52 }, CLOSEST_FIT = 1.25;

export class Drawing {
  #cy;
  #places = new Map();
  #steered = false; // the user has panned or zoomed, so the camera is theirs

  constructor(container, { select, centre }) {
    const cy = this.#cy = cytoscape({ container, style: STYLE, minZoom: 0.05, maxZoom: 4, autounselectify: true, boxSelectionEnabled: false });
    cy.on('tap', ({ target }) => select(target === cy ? null : target.id()));
    cy.on('dbltap', 'node', ({ target }) => centre(target.id()));
    cy.on('drag', 'node', ({ target }) => this.#places.set(target.id(), { ...target.position() }));
    cy.on('dragpan scrollzoom pinchzoom', () => { this.#steered = true; });
    cy.on('mouseover mouseout', 'node, edge', ({ type }) => { container.style.cursor = type === 'mouseover' ? 'pointer' : ''; });
    new ResizeObserver(() => this.#steered || this.fit()).observe(container);
  }

  // forget makes the next scene be laid out afresh.
  forget() {
    this.#places.clear();
    this.#cy.elements().remove();
  }

  show(scene, view) {
    const cy = this.#cy, afresh = !this.#places.size, degrees = new Map(), pulls = new Map();
    place(scene, this.#places);
    for (const { from, to } of scene.lines.values()) {
      const [a, b] = [from, to].map(({ id }) => this.#places.get(id)), down = Math.sin(Math.atan2(b.y - a.y, b.x - a.x));
      for (const [{ id }, pull] of [[from, down], [to, -1.5 * down]]) { // an arrowhead counts for more
        degrees.set(id, (degrees.get(id) ?? 0) + 1);
        pulls.set(id, (pulls.get(id) ?? 0) + pull);
      }
    }
    const before = cy.nodes();
    cy.batch(() => {
      cy.elements().filter(element => !scene.vertices.has(element.id()) && !scene.lines.has(element.id())).remove();
      for (const vertex of scene.vertices.values()) {
        const { id, depth, mark } = vertex, size = depth ? Math.min(38, Math.round(16 + 3 * Math.sqrt(degrees.get(id) ?? 0))) : 42;
        const above = scene.lines.size <= MOST_CAPTIONS && pulls.get(id) > 0; // a label goes on the side with fewer edges
        const label = shorten(nameOf(vertex), 28) + (vertex.arrived == null ? '' : `\n${showTime(vertex.arrived).replace(/\.\d+$/, '')}`);
        this.#put({ id }, { label, colour: colourOf(vertex, view), size },
          [mark, !depth && 'start', above && 'above', vertex.arrived != null && 'timed', vertex.unreached && 'unreached']);
      }
      for (const edge of scene.lines.values()) {
        const label = scene.lines.size > MOST_CAPTIONS ? '' : lineCaption(edge, 20);
        const near = view.select === edge.from.id || view.select === edge.to.id;
        const unreached = [edge.from, edge.to].some(({ id }) => scene.vertices.get(id).unreached);
        const width = edge.members ? Math.min(9, Math.round(2 + Math.log(edge.members.length))) : 0;
        this.#put({ id: edge.id, source: edge.from.id, target: edge.to.id }, { label, width },
          [edge.mark, scene.lines.size > MOST_ARROWS && 'dense', near && 'near', edge.members && 'bundle', unreached && 'unreached']);
      }
      for (const id of [view.select ?? '', ...linesFor(scene, view.select).map(line => line.id)]) cy.getElementById(id).addClass('chosen');
    });
    if (afresh || !this.#steered && !this.#inSight(cy.nodes().difference(before))) this.fit();
  }

  fit() {
    const cy = this.#cy.resize(), box = cy.nodes().boundingBox();
    this.#steered = false;
    if (!box.w) return;
    const height = cy.height() - MARGIN.top - MARGIN.bottom;
    const zoom = Math.max(cy.minZoom(), Math.min(CLOSEST_FIT, (cy.width() - 2 * MARGIN.x) / box.w, height / box.h));
    cy.viewport({ zoom, pan: { x: (cy.width() - zoom * (box.x1 + box.x2)) / 2, y: MARGIN.top + (height - zoom * (box.y1 + box.y2)) / 2 } });
  }

  // put adds an element or brings it up to date. It touches only what differs, since restyling is slow.
  #put(identity, data, classList) {
    const element = this.#cy.getElementById(identity.id), classes = classList.filter(Boolean).join(' ');
    if (element.empty()) {
      this.#cy.add({ data: { ...identity, ...data }, classes, position: { x: 0, y: 0, ...this.#places.get(identity.id) } });
      return;
    }
    if (Object.keys(data).some(name => element.data(name) !== data[name])) element.data(data);
    if (element.classes().join(' ') !== classes) element.classes(classes);
  }

  #inSight(nodes) {
    const { x1, x2, y1, y2 } = this.#cy.extent(), edge = 24 / this.#cy.zoom();
    return nodes.map(node => node.position()).every(({ x, y }) => x > x1 + edge && x < x2 - edge && y > y1 + edge && y < y2 - edge);
  }
}
