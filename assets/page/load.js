"use strict";

// The game calls these. It adds driftless.report(), which returns what the panes show, as JSON.
window.driftless = {
  failed: false,
  announce(text) {
    document.getElementById("notice").hidden = true;
    document.getElementById("status").textContent = text;
  },
  fail(text) {
    if (this.failed) return;
    this.failed = true;
    document.getElementById("notice").hidden = false;
    document.getElementById("message").textContent = text;
  },
};

// A page restored by Back has lost its connections, so it reloads and resumes.
addEventListener("pageshow", (event) => event.persisted && location.reload());

// Ebiten swallows every key. Keep the browser's own, such as reload and zoom, away from it.
addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || /^F\d/.test(event.key)) event.stopPropagation();
}, { capture: true });

(async () => {
  try {
    const go = new Go();
    const { instance } = await WebAssembly.instantiateStreaming(fetch("game.wasm"), go.importObject);
    await go.run(instance);
    driftless.fail("The game has stopped. It needs WebGL 2; the browser's console may say more.");
  } catch (error) {
    driftless.fail(`The game could not start: ${error.message}`);
  }
})();
