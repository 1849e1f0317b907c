// A click on a column's head sorts the table by it, and a second click turns the order round.
for (const head of document.querySelectorAll("table.sortable th")) {
  head.addEventListener("click", () => {
    const body = head.closest("table").tBodies[0];
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of head.parentNode.children) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const rows = [...body.rows].sort((one, other) => {
      const [a, b] = [one, other].map((row) => row.cells[head.cellIndex]);
      if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent;
      const byNumber = a.dataset.number - b.dataset.number;
      return sign * (Number.isNaN(byNumber) ? a.textContent.localeCompare(b.textContent) : byNumber);
    });
    body.append(...rows);
  });
}
