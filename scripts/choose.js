/** The entries whose name contains the command line's words. With none, it lists the names and ends the process. */
export function chosenByName(entries) {
  const wanted = process.argv.slice(2).join(' ');
  const chosen = entries.filter(({ name }) => name.includes(wanted));
  if (chosen.length > 0) return chosen;
  console.error([`No name contains "${wanted}". There are:`, ...entries.map(({ name }) => name)].join('\n  '));
  process.exit(1);
}
