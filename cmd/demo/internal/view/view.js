const radius = 290;
const longestBar = 80;
const hopTime = matchMedia("(prefers-reduced-motion)").matches ? 0 : 600;

const byID = (id) => document.getElementById(id);

let peers = [];
// The last lookup, with the host that made it.
let lookup = null;

async function ask(path, fields) {
  const response = await fetch(path, fields && { method: "POST", body: new URLSearchParams(fields) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

function shape(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function nameOf(id) {
  const index = peers.find((p) => p.id === id)?.index ?? -1;
  return index < 0 ? `peer …${id.slice(-6)}` : `host ${index}`;
}

// Peers stand evenly, in ring order: by their true positions they would overlap.
function pointOf(id) {
  const rank = peers.findIndex((p) => p.id === id);
  const angle = (2 * Math.PI * rank) / peers.length;
  return rank < 0 ? null : { x: radius * Math.sin(angle), y: -radius * Math.cos(angle), degrees: (angle * 180) / Math.PI };
}

function chord(a, b) {
  const bend = { x: (a.x + b.x) / 4, y: (a.y + b.y) / 4 };
  return {
    d: `M${a.x} ${a.y} Q${bend.x} ${bend.y} ${b.x} ${b.y}`,
    middle: { x: (a.x + 2 * bend.x + b.x) / 4, y: (a.y + 2 * bend.y + b.y) / 4 },
  };
}

function drawLinks(chosen) {
  byID("links").replaceChildren();
  for (const p of peers) {
    const isChosen = p.id === chosen;
    const draw = (id, kind) =>
      shape(byID("links"), "path", { d: chord(pointOf(p.id), pointOf(id)).d, class: kind + (isChosen ? " chosen" : "") });
    for (const id of p.links ?? []) draw(id, "link");
    for (const id of (isChosen && p.neighbours) || []) draw(id, "neighbour");
  }
}

function drawPeers(chosen) {
  byID("peers").replaceChildren();
  const size = Math.min(15, (2.8 * radius) / peers.length);
  for (const p of peers) {
    const { x, y, degrees } = pointOf(p.id);
    const roles = { peer: true, chosen: p.id === chosen, guest: p.index < 0, holder: lookup?.holders.includes(p.id) };
    const group = shape(byID("peers"), "g", {
      class: Object.keys(roles).filter((role) => roles[role]).join(" "),
      transform: `translate(${x} ${y})`,
    });
    shape(group, "title", {}, p.index < 0 ? `${p.id}: in another process, or gone` : p.id);
    ["records", "requests"].forEach((figure, side) => {
      const height = (longestBar * p[figure]) / Math.max(1, ...peers.map((other) => other[figure]));
      const width = size / 2;
      shape(group, "rect", { class: figure, x: side ? 1 : -1 - width, y: -size - 5 - height, width, height, transform: `rotate(${degrees})` });
    });
    shape(group, "circle", { r: size });
    if (size > 9 && p.index >= 0) shape(group, "text", {}, p.index);
    if (p.index >= 0) group.onpointerdown = () => choose(p.id);
  }
}

function drawPath(animated) {
  byID("path").replaceChildren();
  let from = lookup?.from;
  (lookup?.path ?? []).forEach((step, i) => {
    const [a, b] = [pointOf(from), pointOf(step.id)];
    from = step.id;
    if (!a || !b) return;
    const { d, middle } = chord(a, b);
    const line = shape(byID("path"), "path", { d, pathLength: 1 });
    const label = shape(byID("path"), "text", middle, `${step.ms.toFixed(2)} ms`);
    if (!animated) return;
    const timing = { duration: hopTime, delay: i * hopTime, fill: "backwards" };
    line.animate({ strokeDashoffset: [1, 0] }, timing);
    label.animate({ opacity: [0, 0, 1] }, timing);
  });
}

function choose(id) {
  const hosts = peers.filter((p) => p.index >= 0).sort((a, b) => a.index - b.index);
  const chosen = hosts.find((p) => p.id === id) ?? hosts[0];
  const list = byID("host");
  // Rebuilding the list would close it under the user's hand.
  if ([...list.options].map((o) => o.value).join() !== hosts.map((p) => p.id).join()) {
    list.replaceChildren(...hosts.map((p) => new Option(nameOf(p.id), p.id)));
  }
  if (list.value !== chosen.id) list.value = chosen.id;
  byID("detail").textContent =
    `Owns ${(100 * chosen.share).toFixed(1)}% of the ring and holds ${chosen.records} records. ` +
    `It has ${chosen.neighbours?.length ?? 0} neighbours and ${chosen.links?.length ?? 0} further links.`;
  drawLinks(chosen.id);
  drawPeers(chosen.id);
}

async function refresh(chosen) {
  const state = await ask("state");
  const moved = state.peers.map((p) => p.id).join() !== peers.map((p) => p.id).join();
  peers = state.peers;
  byID("summary").textContent = `${peers.filter((p) => p.index >= 0).length} hosts on ${state.protocol}`;
  choose(chosen ?? byID("host").value);
  if (moved) drawPath(false);
}

// action runs what a button does, and shows what it returns or throws.
const action = (run) => async (event) => {
  event.preventDefault();
  lookup = null;
  drawPath(false);
  byID("steps").replaceChildren();
  const show = (text, className) => Object.assign(byID("outcome"), { textContent: text, className });
  await run(byID("host").value).then((text) => show(text, ""), (error) => show(error.message, "failed"));
};

byID("host").onchange = (event) => choose(event.target.value);

byID("add").onclick = action(async () => {
  const id = await ask("add", {});
  await refresh(id);
  return `Started ${nameOf(id)}.`;
});

byID("crash").onclick = action(async (host) => {
  const name = nameOf(host);
  await ask("crash", { host });
  await refresh();
  return `Crashed ${name}. It stays as a dashed circle until the others give it up.`;
});

byID("lookup").onsubmit = action(async (host) => {
  const key = byID("key").value;
  lookup = { ...(await ask("lookup", { host, key })), from: host };
  await refresh();
  drawPath(true);
  for (const step of lookup.path ?? []) {
    byID("steps").appendChild(document.createElement("li")).textContent = `${nameOf(step.id)}, ${step.ms.toFixed(2)} ms`;
  }
  const how = lookup.path ? `by ${nameOf(lookup.path.at(-1).id)}` : "by the host itself, which is a holder,";
  return `“${key}” belongs to ${nameOf(lookup.holders[0])}. Answered ${how} in ${lookup.ms.toFixed(2)} ms.`;
});

async function poll() {
  await refresh().catch(() => (byID("summary").textContent = "The testnet has stopped."));
  setTimeout(poll, 1000);
}
poll();
