// Labelled inputs. Each is an element with a `value`, named as in the request that the server takes.

import { html } from "./dom.js";

let groups = 0;

function control(element, name, get, set) {
  element.dataset.name = name;
  return Object.defineProperty(element, "value", { get, set });
}

export function slider(name, label, { format = String, ...range }) {
  const output = html("span", { class: "amount", "aria-hidden": "true" });
  const show = () => (output.textContent = format(input.valueAsNumber));
  const input = html("input", { type: "range", oninput: show, ...range });
  const set = (value) => {
    input.value = value;
    show();
  };
  show();
  return control(html("label", { class: "slider" }, label, output, input), name, () => input.valueAsNumber, set);
}

/** Its value is null while it is empty. */
export function field(name, label, attributes = {}) {
  const input = html("input", { type: "number", step: "any", ...attributes });
  const get = () => (input.value.trim() === "" ? null : input.type === "number" ? input.valueAsNumber : input.value);
  return control(html("label", { class: "field" }, label, input), name, get, (value) => (input.value = value ?? ""));
}

export function toggle(name, label) {
  const input = html("input", { type: "checkbox" });
  const element = html("label", { class: "toggle" }, input, label);
  return control(
    element,
    name,
    () => input.checked,
    (value) => (input.checked = value),
  );
}

/** `choices` are [value, text] pairs, here and in `segments`. */
export function menu(name, label, choices) {
  const select = html(
    "select",
    { "aria-label": label },
    choices.map(([, text]) => html("option", {}, text)),
  );
  const set = (wanted) => (select.selectedIndex = choices.findIndex(([value]) => value === wanted));
  return control(html("label", { class: "field" }, label, select), name, () => choices[select.selectedIndex][0], set);
}

export function segments(name, label, choices) {
  const group = `segments-${++groups}`;
  const radios = choices.map((_, index) => html("input", { type: "radio", name: group, checked: index === 0 }));
  const labels = choices.map(([value, text], i) => html("label", { "data-value": value }, radios[i], text));
  const element = html("div", { class: "segments", role: "radiogroup", "aria-label": label }, labels);
  const set = (wanted) => (radios[choices.findIndex(([value]) => value === wanted)].checked = true);
  return control(element, name, () => choices[radios.findIndex((radio) => radio.checked)][0], set);
}

export const pair = (...children) => html("div", { class: "pair" }, children);

export const folded = (title, ...children) =>
  html("details", {}, html("summary", {}, title), html("div", { class: "stack" }, children));

/** A group of controls, with the `values` of those that are shown and filled in, and a `reset` to a preset. */
export function options(onchange, ...children) {
  const element = html("div", { class: "stack", onchange }, children);
  const controls = [...element.querySelectorAll("[data-name]")];
  const defaults = controls.map((each) => each.value);
  element.values = () => {
    const given = controls.filter((each) => each.value !== null && !each.hidden);
    return Object.fromEntries(given.map((each) => [each.dataset.name, each.value]));
  };
  element.reset = (preset) => controls.forEach((each, i) => (each.value = preset?.[each.dataset.name] ?? defaults[i]));
  return element;
}
