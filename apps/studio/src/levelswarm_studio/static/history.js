// A list that is replaced, never changed, so that each change can be undone.

import { iconButton } from "./dom.js";

export class History {
  #states = [[]];
  buttons = [iconButton("Undo", () => this.undo(), "undo"), iconButton("Clear", () => this.change([]), "clear")];

  constructor(onChange) {
    this.onChange = onChange;
  }

  get items() {
    return this.#states.at(-1);
  }

  restart(items) {
    this.#states = [items];
  }

  change(items) {
    this.#states.push(items);
    this.onChange();
  }

  undo() {
    if (this.#states.length === 1) return;
    this.#states.pop();
    this.onChange();
  }
}
