// What the page must do by itself, since it cannot wait for the server.

// Files can be dropped anywhere. The browser would otherwise leave the page to show them.
const uploader = () => getElement(document.querySelector(".uploader")).$refs.qRef;
window.pickFiles = () => uploader().pickFiles();
for (const type of ["dragover", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    event.stopPropagation();
    if (type === "drop") uploader().addFiles(event.dataTransfer.files);
  }, true);
}

// A name's button types it into the formula that had the cursor last, or else into the first.
let lastFormula = null;
window.typeName = (event) => {
  const fields = [...document.querySelectorAll(".formula textarea")];
  (fields.includes(lastFormula) ? lastFormula : fields[0])?.focus();
  document.execCommand("insertText", false, event.target.closest("button").dataset.name);
};

// The names are one stop for the Tab key, and the arrow keys move among them.
document.addEventListener("keydown", (event) => {
  if (!event.target.matches(".names button") || !event.key.startsWith("Arrow")) return;
  event.preventDefault();
  const isForward = ["ArrowRight", "ArrowDown"].includes(event.key);
  (isForward ? event.target.nextElementSibling : event.target.previousElementSibling)?.focus();
});

// When a form is drawn again, the focus goes back to the control of the same name, or else to the step.
const controls = () => [...document.querySelectorAll(".step :is(input, textarea, button, [tabindex='0'])")];
const nameOf = (control) => control.getAttribute("aria-label") ?? control.textContent;
const namesakes = (name) => controls().filter((control) => nameOf(control) === name);
let focused = null;
document.addEventListener("focusin", ({ target }) => {
  if (target.matches(".formula textarea")) lastFormula = target;
  if (target.closest(".step")) focused = { target, name: nameOf(target), number: namesakes(nameOf(target)).indexOf(target) };
});
new MutationObserver(() => {
  if (!focused || focused.target.isConnected || document.activeElement !== document.body) return;
  (namesakes(focused.name)[focused.number] ?? document.querySelector(".step"))?.focus({ preventScroll: true });
}).observe(document.documentElement, { childList: true, subtree: true });
