// The row of tabs, and what the whole page hands to the one in front: dropped files and shortcuts.

import { html, icon, update } from "./dom.js";
import { Pane } from "./pane.js";
import circles from "./tabs/circles.js";
import cutout from "./tabs/cutout.js";
import part from "./tabs/part.js";
import route from "./tabs/route.js";
import scan from "./tabs/scan.js";

const TABS = [
  ["cutout", "Cut out", cutout],
  ["route", "Route", route],
  ["circles", "Circles", circles],
  ["part", "Part", part],
  ["scan", "Scan", scan],
];

const panes = TABS.map(([id, , build]) => new Pane(id, build));
const buttons = TABS.map(([id, label], index) => {
  const attributes = { id: `tab-${id}`, role: "tab", "aria-controls": `pane-${id}` };
  const handlers = { onclick: () => select(index), onkeydown: (event) => moveAlong(event, index) };
  return html("button", { ...attributes, ...handlers }, icon(id), label);
});
let front;

function select(chosen) {
  panes.forEach((pane, index) => {
    pane.element.hidden = index !== chosen;
    update(buttons[index], { "aria-selected": String(index === chosen), tabindex: index === chosen ? 0 : -1 });
  });
  front = panes[chosen];
  history.replaceState(null, "", `#${front.id}`);
  front.wake();
}

function moveAlong(event, index) {
  const next = { ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: -1 }[event.key];
  if (next === undefined) return;
  event.preventDefault();
  buttons.at(next % buttons.length).focus();
  buttons.at(next % buttons.length).click();
}

function followAddress() {
  select(
    Math.max(
      panes.findIndex((pane) => `#${pane.id}` === location.hash),
      0,
    ),
  );
}

const showDropping = (isOn) => document.body.classList.toggle("dropping", isOn);

update(document.documentElement, {
  ondragover: (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    showDropping(true);
  },
  ondragleave: (event) => event.relatedTarget || showDropping(false),
  ondrop: (event) => {
    showDropping(false);
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    front.openFiles([...event.dataTransfer.files]);
  },
  onpaste: (event) => front.openFiles([...event.clipboardData.files]),
  onkeydown: (event) => {
    const isTyping = event.target.matches("textarea, input[type=text], input[type=number]");
    if (event.key === "Escape" && !event.defaultPrevented) front.cancel();
    if (event.key === "z" && (event.ctrlKey || event.metaKey) && !isTyping) front.tab.undo?.();
  },
});
addEventListener("hashchange", followAddress);
document.querySelector("[role=tablist]").append(...buttons);
document.querySelector("main").append(...panes.map((pane) => pane.element));
followAddress();
