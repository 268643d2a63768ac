// Two things that the theme gets wrong: its download button, and the excerpts of a search.

// In a book that was opened from the disk, a browser shows a linked notebook instead of saving it.
// So each notebook also comes as a script, NAME.ipynb.js, which calls this function.
function saveNotebook(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

document.addEventListener("DOMContentLoaded", () => {
  for (const link of document.querySelectorAll("a[href*='_sources/']")) {
    link.setAttribute("download", "");
    if (location.protocol !== "file:" || !link.href.endsWith(".ipynb")) continue;
    link.addEventListener("click", (event) => {
      event.preventDefault();
      document.head.append(Object.assign(document.createElement("script"), { src: `${link.href}.js` }));
    });
  }

  if (typeof Search === "undefined") return;
  // Sphinx quotes from the whole page, menus and all, around the query's last word: "D" for "FCR-D".
  const excerpt = Search.makeSearchSummary;
  Search.makeSearchSummary = (html, words, anchor) => {
    const article = new DOMParser().parseFromString(html, "text/html").querySelector("article");
    article.querySelectorAll("aside, details").forEach((node) => node.remove());
    article.setAttribute("role", "main");
    const query = document.querySelector("input[name=q]").value.trim();
    return excerpt(article.outerHTML, [...words, query], anchor);
  };
});
