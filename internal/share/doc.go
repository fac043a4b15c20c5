// Package share is the one state machine behind Shared, Memo, Table and Keep. docs/architecture.md
// follows a request through it, and has a glossary.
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
// An open entry is held or idle. Those are not states: the entry's count says how many hold it.
//
// The role says what the entry is to its key. A key has at most one current entry and one refresh,
// and each of those has at most one successor.
//
//	current    Newcomers get its value, or wait for its attempt. It is in the index.
//	refresh    It opens beside the current entry, to replace it.
//	successor  It waits for another entry, its predecessor, and then takes over that entry's role.
//	           The predecessor is a current entry that is closing, lost or cancelled, or a refresh
//	           that was already running when Refresh was called again.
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
// # Files
//
// Six files follow an entry's life: acquire.go, attempt.go, wait.go, opened.go, idle.go, release.go. The
// others have one feature each:
//
//	room.go      WithCapacity, through package capacity
//	pause.go     WithFailureBackoff and RetryAfter, through package backoff
//	patience.go  cancelling an open that hangs
//	lifetime.go  when a value expires
//	schedule.go  when its next refresh is due
//	refresh.go   running a refresh
//	stack.go     refreshing a value together with those of other tables that it rests on
//	follow.go    passing on a term that moves
//	keep.go      the timer of a Keep
//	use.go       the short cut for a value that is open
//
// # Time
//
// Only entry.conditionAt says whether a value may still be handed out. A value that is held has no
// timer for its expiry, so the index can have a value that has expired. Code that hands out, lists or tests a
// value therefore gets the entry from currentLocked, which first retires an expired value.
//
// An entry's lifetime has its expiry and the times of its refreshes, whether they come from a maximum age or from
// the value itself. Only scheduleRefreshLocked decides when the next refresh is due.
//
// # Locks
//
// Every change of state or role happens under the table's mutex. Joining an open entry is only a
// compare-and-swap on its count. So is leaving it, unless the holder is the last; see idle.go for how even the last avoids the mutex.
//
// The locks of an entry's last use, a Signal, a Term, an Owner and the graph of waits may be taken under the
// mutex. Clocks, contexts, handlers and all other user code may not be called under it. So Table.lock reads
// the clock before it takes the mutex, and afterUnlockLocked queues any other such call for Table.unlock.
//
// # Types
//
// Only typed.go, use.go and index.go know the types of keys, values and refusals. Whatever has type
// parameters is compiled again for each type in a user's program, so keep decisions out of those files.
package share
