// Helpers for the document. All text goes in as text, never as HTML.

export const byId = id => document.getElementById(id);

/** A new element with these properties, such as `className`, and children. */
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** The same text is not set again, or a screen reader would repeat it. */
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}
