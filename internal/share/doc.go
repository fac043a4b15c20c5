// Package share is the one state machine behind Shared, Memo and Table.
//
// # Entries
//
// An entry is one attempt to open a key and, if that succeeds, the value that it opened. It is never
// reused, so whatever refers to an entry cannot touch a later one. It has a state and a role.
//
// The state says how far the entry has got:
//
//	from     to       when                                            in
//	         queued   a key needs a value, or a newer one             newEntryLocked
//	queued   opening  it has no predecessor left, and there is room   startLocked
//	queued   gone     its callers leave, or are turned away           endAttemptLocked
//	opening  open     the open returns a value                        openedLocked
//	opening  gone     the open fails                                  endAttemptLocked
//	open     closing  nobody holds it, and it may not linger          startClosingLocked
//	closing  gone     the close returns                               closed
//
// Whether an open entry is held or idle is not a state. It is the number in its count.
//
// The role says what the entry is to its key. A key has at most one current entry and one refresh,
// and each of those has at most one successor.
//
//	current    Newcomers get its value, or wait for its attempt. It is in the index.
//	refresh    It opens beside the current entry, to replace it.
//	successor  It is queued behind a current entry that is on its way out, or behind a refresh
//	           that began too early for its callers. It takes over that role.
//	unlisted   Newcomers cannot find it. Those who hold it or wait for it keep it.
//
//	from       to                  when                                    in
//	           any but unlisted    it is made                              newEntryLocked
//	successor  current or refresh  its predecessor gives up that role      vacateLocked
//	refresh    current             it has opened                           replaceLocked
//	any        unlisted            it is retired or gone                   unlistLocked
//	refresh    unlisted            it is cancelled                         unlistLocked
//
// An entry is retired when it is invalidated or replaced, or has expired. [Table.Check] has the rest
// of the invariants.
//
// A key can have state in four places: the index, Table.refreshes, Table.retired and Table.backoff. Invalidate visits all four.
//
// The files follow an entry's life: acquire.go, attempt.go, wait.go, opened.go, idle.go, release.go. The
// others have one feature each. room.go connects the table to package capacity, and pause.go and
// patience.go to package backoff. stack.go refreshes a value together with those of other tables that it rests on.
//
// # Time
//
// Only entry.conditionAt says whether a value may still be handed out. A value that is held has no
// timer for its expiry, so the index can have one that has expired. Code that hands out, lists or tests a
// value therefore gets the entry from currentLocked, which first retires one that has expired.
// A lifetime has the expiry and the times of refreshes, whether they come from a maximum age or from
// the value itself. Only scheduleRefreshLocked decides when the next refresh is due. Those times can move;
// follow.go passes each move on to the holders.
//
// # Locks
//
// Every change of state or role happens under the table's mutex. Joining an open entry is only a
// compare-and-swap on its count, and so is leaving it if others hold it or it is warm; see idle.go.
//
// The locks of an entry's last use, a Signal, a Term, an Owner and the graph of waits may be taken under the
// mutex. Clocks, contexts, handlers and all other user code may not be called under it. So lock reads
// the clock first, and such calls are queued for unlock.
//
// # Types
//
// Only typed.go and index.go know the types of keys, values and refusals. Whatever has type
// parameters is compiled again for each type in a user's program, so keep decisions out of those two.
package share
