// A field for each live setting.
import { byId, element } from "../dom.js";

const MOST_UNFOLDED = 5;  // a node with more settings starts folded

/** For each node, its fields by setting. */
const fieldsByNode = new Map();

export function forgetSettings() {
  fieldsByNode.clear();
  byId("settings").replaceChildren();
}

export function showSettings(nodes, mayControl, sendCommand) {
  for (const node of nodes) {
    if (!fieldsByNode.has(node.name)) fieldsByNode.set(node.name, addFields(node, sendCommand));
    for (const [key, field] of fieldsByNode.get(node.name)) {
      field.disabled = !mayControl;
      const isBeingEdited = field === document.activeElement;
      if (!isBeingEdited) field[valueProperty(field)] = node.settings[key] ?? "";
    }
  }
}

const valueProperty = field => field.type === "checkbox" ? "checked" : "value";

function addFields({ name, settings }, sendCommand) {
  const fields = new Map();
  for (const [key, value] of Object.entries(settings)) {
    fields.set(key, newField(`${name}.${key}`, value, sendCommand));
  }
  if (fields.size) {
    const labels = [...fields].map(([key, field]) => element("label", {}, key, field));
    const summary = element("summary", {}, `Settings of ${name}`);
    const open = fields.size <= MOST_UNFOLDED;
    byId("settings").append(element("details", { open }, summary, element("div", {}, ...labels)));
  }
  return fields;
}

function newField(name, value, sendCommand) {
  const type = typeof value === "boolean" ? "checkbox" : "text";
  const field = element("input", { name, type, placeholder: "none" });
  field.onchange = () => {
    sendCommand(`set ${name}=${field[valueProperty(field)]}`);
    field.blur();
  };
  return field;
}
