const radius = 290;
const longestBar = 75;
const hopTime = matchMedia("(prefers-reduced-motion)").matches ? 0 : 600;

function shape(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function chord(a, b) {
  const bend = { x: (a.x + b.x) / 4, y: (a.y + b.y) / 4 };
  return {
    d: `M${a.x} ${a.y} Q${bend.x} ${bend.y} ${b.x} ${b.y}`,
    middle: { x: (a.x + 2 * bend.x + b.x) / 4, y: (a.y + 2 * bend.y + b.y) / 4 },
  };
}

const milliseconds = (ms) => `${ms.toFixed(ms < 10 ? 2 : 0)} ms`;

// A Ring draws the hosts as one overlay has them, and its last lookup.
export class Ring {
  peers = [];
  #lookup = null;
  #choose;

  constructor(choose) {
    this.#choose = choose;
    this.figure = document.getElementById("ring").content.firstElementChild.cloneNode(true);
    document.getElementById("rings").append(this.figure);
  }

  nameOf(id) {
    const index = this.peers.find((p) => p.id === id)?.index ?? -1;
    return index < 0 ? `peer …${id.slice(-6)}` : `host ${index}`;
  }

  update({ overlay, peers }) {
    const moved = (peers ?? []).map((p) => p.id).join() !== this.peers.map((p) => p.id).join();
    this.peers = peers ?? [];
    this.figure.querySelector("strong").textContent = overlay;
    if (moved) this.#drawPath(false);
  }

  draw(chosen) {
    this.#drawLinks(chosen);
    this.#drawPeers(chosen);
  }

  // show takes a lookup with the host that made it, or null.
  show(lookup) {
    this.#lookup = lookup;
    const path = lookup?.path ?? [];
    const hops = ["no hop, as the host is a holder", "1 hop"][path.length] ?? `${path.length} hops`;
    this.#cleared("span").textContent = lookup ? `answered in ${milliseconds(lookup.ms)}, after ${hops}` : "";
    const steps = this.#cleared("ol");
    for (const step of path) {
      steps.appendChild(document.createElement("li")).textContent = `${this.nameOf(step.id)}, ${milliseconds(step.ms)}`;
    }
    this.#drawPath(true);
  }

  #cleared(selector) {
    const part = this.figure.querySelector(selector);
    part.replaceChildren();
    return part;
  }

  // Peers stand evenly, in ring order: by their true positions they would overlap.
  #pointOf(id) {
    const rank = this.peers.findIndex((p) => p.id === id);
    const angle = (2 * Math.PI * rank) / this.peers.length;
    return rank < 0 ? null : { x: radius * Math.sin(angle), y: -radius * Math.cos(angle), degrees: (angle * 180) / Math.PI };
  }

  #drawLinks(chosen) {
    const layer = this.#cleared(".links");
    for (const p of this.peers) {
      const isChosen = p.id === chosen;
      const draw = (id, kind) =>
        shape(layer, "path", { d: chord(this.#pointOf(p.id), this.#pointOf(id)).d, class: kind + (isChosen ? " chosen" : "") });
      for (const id of p.links ?? []) draw(id, "link");
      for (const id of (isChosen && p.neighbours) || []) draw(id, "neighbour");
    }
  }

  #drawPeers(chosen) {
    const layer = this.#cleared(".peers");
    const size = Math.min(22, (2.8 * radius) / this.peers.length);
    layer.style.setProperty("--size", size);
    for (const p of this.peers) {
      const { x, y, degrees } = this.#pointOf(p.id);
      const roles = { peer: true, chosen: p.id === chosen, guest: p.index < 0 || p.silent, far: p.far, holder: this.#lookup?.holders.includes(p.id) };
      const group = shape(layer, "g", {
        class: Object.keys(roles).filter((role) => roles[role]).join(" "),
        transform: `translate(${x} ${y})`,
      });
      shape(group, "title", {}, p.index < 0 ? `${p.id}: another program's, or gone` : p.id);
      ["records", "requests"].forEach((figure, side) => {
        const height = (longestBar * p[figure]) / Math.max(1, ...this.peers.map((other) => other[figure]));
        const width = size / 3;
        shape(group, "rect", { class: figure, x: side ? 1 : -1 - width, y: -size - 5 - height, width, height, transform: `rotate(${degrees})` });
      });
      shape(group, "circle", { r: size });
      if (size > 9 && p.index >= 0) shape(group, "text", {}, p.index);
      if (p.index >= 0) group.onpointerdown = () => this.#choose(p.id);
    }
  }

  #drawPath(animated) {
    const layer = this.#cleared(".path");
    let from = this.#lookup?.from;
    (this.#lookup?.path ?? []).forEach((step, i) => {
      const [a, b] = [this.#pointOf(from), this.#pointOf(step.id)];
      from = step.id;
      if (!a || !b) return;
      const { d, middle } = chord(a, b);
      const line = shape(layer, "path", { d, pathLength: 1 });
      const label = shape(layer, "text", middle, milliseconds(step.ms));
      if (!animated) return;
      const timing = { duration: hopTime, delay: i * hopTime, fill: "backwards" };
      line.animate({ strokeDashoffset: [1, 0] }, timing);
      label.animate({ opacity: [0, 0, 1] }, timing);
    });
  }
}
