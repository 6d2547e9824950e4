// Shrinks an equation that is a little too wide for the page. Only a far wider one has to scroll.
"use strict";

const SMALLEST_EQUATION = 0.8;

function fitEquation(equation) {
  equation.style.fontSize = "";
  if (equation.scrollWidth > equation.clientWidth) {
    const scale = (0.99 * equation.clientWidth) / equation.scrollWidth;
    equation.style.fontSize = `${Math.max(scale, SMALLEST_EQUATION)}em`;
  }
}

// Its size changes when it is typeset, when its fold opens, and with the window.
document.addEventListener("DOMContentLoaded", () => {
  const observer = new ResizeObserver((changes) =>
    requestAnimationFrame(() => changes.forEach((change) => fitEquation(change.target))),
  );
  document.querySelectorAll(".math-wrapper").forEach((equation) => observer.observe(equation));
});
