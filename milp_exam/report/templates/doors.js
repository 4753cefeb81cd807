const day = document.getElementById("day");
const printDay = document.getElementById("print-day");

function showDay() {
  const door = document.getElementById("door");
  door.replaceChildren();
  printDay.hidden = !day.value;
  if (!day.value) return;
  const [title, rows] = roomDays[day.value];
  add(door, "h2", title);
  const seated = ([seat, s]) => `${students[s][1] || students[s][0]} (${seat})`;
  const listed = rows.map(([start, exam, title, seats]) => [start, exam, title, seats.map(seated).join("; ")]);
  examTable(listed, door, ["Start", "Exam", "Title", "Candidates (seat)"]);
}

if (day) {
  roomDays.forEach(([title], k) => (add(day, "option", title).value = k));
  day.addEventListener("change", showDay);
  printDay.addEventListener("click", () => {
    document.body.classList.add("door-only");
    window.print();
  });
  window.addEventListener("afterprint", () => document.body.classList.remove("door-only"));
}
