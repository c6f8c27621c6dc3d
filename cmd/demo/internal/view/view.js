import { Ring } from "./ring.js";

const byID = (id) => document.getElementById(id);

const [own, second] = [new Ring(choose), new Ring(choose)];
second.figure.hidden = true;
let busy = false;

async function ask(path, fields) {
  const response = await fetch(path, fields && { method: "POST", body: new URLSearchParams(fields) }).catch(() => {
    throw new Error("The testnet has stopped.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// Rebuilding a list that is the same would close it under the user's hand.
function fill(list, values, label) {
  if ([...list.options].map((o) => o.value).join() === values.join()) return;
  list.replaceChildren(...values.map((value) => new Option(label(value), value)));
}

function choose(id) {
  const hosts = own.peers.filter((p) => p.index >= 0).sort((a, b) => a.index - b.index);
  const chosen = hosts.find((p) => p.id === id) ?? hosts[0];
  const list = byID("host");
  fill(list, hosts.map((p) => p.id), (id) => own.nameOf(id));
  for (const ring of [own, second]) ring.draw(chosen?.id);
  if (!chosen) return;
  if (list.value !== chosen.id) list.value = chosen.id;
  byID("detail").textContent =
    (chosen.silent
      ? "It does not answer."
      : `Owns ${(100 * chosen.share).toFixed(1)}% of the ring and holds ${chosen.records} records. ` +
        `It has ${chosen.neighbours?.length ?? 0} neighbours and ${chosen.links?.length ?? 0} further links.`) +
    (chosen.pid ? ` Its process is ${chosen.pid}.` : "");
}

function enableButtons() {
  for (const button of document.querySelectorAll("button")) button.disabled = busy;
  byID("heal").disabled ||= !own.peers.some((p) => p.far);
}

let asked = 0;
let shown = 0;

async function refresh() {
  const turn = ++asked;
  const state = await ask("state");
  // A slow poll must not undo what an action has shown since.
  if (turn < shown) return;
  shown = turn;
  own.update(state);
  second.update(state.second ?? {});
  const hosts = own.peers.filter((p) => p.index >= 0).length;
  byID("summary").textContent =
    `${hosts} ${hosts === 1 ? "host" : "hosts"} in ${state.rings} ${state.rings === 1 ? "ring" : "rings"} on ${state.protocol}` +
    (state.conditions && `, with ${state.conditions}`);
  fill(byID("other"), state.others, (name) => name);
  choose(byID("host").value);
  enableButtons();
}

// act runs what a button does, one at a time, and shows what it returns or throws.
async function act(event, doing, run) {
  event.preventDefault();
  if (busy) return;
  const show = (text, className = "") => Object.assign(byID("outcome"), { textContent: text, className });
  busy = true;
  enableButtons();
  show(doing);
  for (const ring of [own, second]) ring.show(null);
  const outcome = await run(byID("host").value).then((text) => [text], (error) => [error.message, "failed"]);
  busy = false;
  enableButtons();
  choose(byID("host").value);
  show(...outcome);
  // A button that is disabled loses the keyboard's focus.
  if (document.activeElement === document.body) (event.submitter ?? event.target).focus({ preventScroll: true });
}

function onClick(id, doing, run) {
  byID(id).onclick = (event) => act(event, doing, run);
}

byID("host").onchange = (event) => choose(event.target.value);

onClick("add", "Starting a host…", async () => {
  const id = await ask("add", {});
  await refresh();
  choose(id);
  return `Started ${own.nameOf(id)}.`;
});

onClick("crash", "Crashing…", async (host) => {
  const name = own.nameOf(host);
  await ask("crash", { host });
  await refresh();
  return `Crashed ${name}. It stays as a dashed circle until the others give it up.`;
});

onClick("split", "Cutting…", async () => {
  const count = await ask("partition", {});
  await refresh();
  return `Cut ${count} of the hosts off from the rest. Each side closes a ring of its own.`;
});

onClick("isolate", "Cutting…", async (host) => {
  await ask("partition", { host });
  await refresh();
  return `Cut ${own.nameOf(host)} off.`;
});

onClick("heal", "Healing…", async () => {
  await ask("heal", {});
  await refresh();
  return "Healed. The rings now merge.";
});

byID("lookup").onsubmit = (event) => {
  const [key, overlay] = [byID("key").value, event.submitter?.id === "compare" && byID("other").value];
  act(event, overlay ? `Looking up; the hosts first start ${overlay} if they do not run it yet…` : "Looking up…", async (host) => {
    const lookups = overlay ? await ask("compare", { host, key, overlay }) : [await ask("lookup", { host, key })];
    await refresh();
    second.figure.hidden = !overlay;
    lookups.forEach((lookup, i) => [own, second][i].show({ ...lookup, from: host }));
    const owners = lookups.map((lookup) => own.nameOf(lookup.holders[0]));
    return `“${key}” belongs to ${owners[0]}` + (overlay ? `, and on ${overlay} to ${owners[1]}.` : ".");
  });
};

async function poll() {
  await refresh().catch((error) => (byID("summary").textContent = error.message));
  setTimeout(poll, 1000);
}
poll();
