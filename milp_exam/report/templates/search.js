// Names go in through textContent alone, so that they stay text.
const search = document.getElementById("search");
const found = document.getElementById("found");
const MOST = 15;

function add(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

function examTable(rows) {
  const table = add(found, "table");
  const header = add(table, "tr");
  for (const title of ["Exam", "Title", "When", "Rooms", "Students"]) add(header, "th", title);
  for (const row of rows) {
    const line = add(table, "tr");
    for (const cell of row) add(line, "td", cell);
  }
}

function plain(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
}

function matching(rows, query) {
  const hits = rows.filter(([code, name]) => plain(`${code} ${name}`).includes(query));
  return hits.sort((a, b) => a[0].length - b[0].length);
}

function show() {
  const query = plain(search.value.trim());
  found.replaceChildren();
  if (!query) return;
  const examHits = matching(exams, query);
  const studentHits = matching(students, query);
  const counts = `Matching exams: ${examHits.length}.` + (students.length ? ` Matching students: ${studentHits.length}.` : "");
  const cut = Math.max(examHits.length, studentHits.length) > MOST;
  add(found, "p", counts + (cut ? " The closest are shown." : "")).className = "soft";
  if (examHits.length) examTable(examHits.slice(0, MOST));
  for (const [code, name, penalty, own] of studentHits.slice(0, MOST)) {
    add(add(found, "p"), "b", `Student ${code}${name && ` (${name})`}, penalty ${penalty}`);
    examTable(own.map((e) => exams[e]));
  }
}

// On paper, the timetable by day is written out.
window.addEventListener("beforeprint", () => {
  for (const day of document.querySelectorAll("#by-day details")) day.open = true;
});
search.addEventListener("input", show);
// A link that ends in #007 opens on that name.
search.value = new URLSearchParams("q=" + location.hash.slice(1)).get("q");
show();
