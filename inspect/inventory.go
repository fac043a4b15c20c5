package inspect

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/ring"
)

// An Inventory is an observer that keeps track of what is open, and an
// http.Handler that shows it: for how long, with how many holders, until when, and inside
// what. It also shows callers who wait for room or for a predecessor, and keys in a backoff.
// It registers no route and checks no credentials: mount it where only
// operators can reach it. The zero Inventory is ready to use, and shows no keys.
//
// It answers GET with a page, or with JSON if asked by format=json or the Accept
// header. Both have totals for each name and a list of activations, the oldest
// first. The query parameters name, state and id filter the list, and offset and
// limit (100 by default, at most 1,000) page through it. In JSON an activation has the
// fields id, name, key, state, waitingFor, ageSeconds, holders, expiry and inside, as an [Entry] does.
// At most five are listed as inside, and insideMore is true if there are more.
type Inventory struct {
	keys bool

	mu     sync.Mutex
	lastID uint64
	order  ring.List[*item]
	items  map[*tenure.Activation]*item
}

// NewInventory returns an empty Inventory.
func NewInventory(opts ...Option) *Inventory {
	return &Inventory{keys: showKeys("inspect.NewInventory", opts)}
}

type item struct {
	place      ring.Node[*item]
	id         uint64
	activation *tenure.Activation
	last       atomic.Int32 // the tenure.EventKind of the last event
	wait       tenure.Wait  // zero unless it stands for a wait
}

// Begin implements [tenure.Observer].
func (inv *Inventory) Begin(ctx context.Context, a *tenure.Activation) (context.Context, func(tenure.Event)) {
	it := inv.add(a, tenure.Wait{})
	return ctx, func(e tenure.Event) {
		it.last.Store(int32(e.Kind))
		if e.Kind == tenure.Failed || e.Kind == tenure.Closed {
			inv.remove(it)
		}
	}
}

// BeginWait implements [tenure.WaitObserver].
func (inv *Inventory) BeginWait(a *tenure.Activation, w tenure.Wait) (end func()) {
	it := inv.add(a, w)
	return func() { inv.remove(it) }
}

func (inv *Inventory) add(a *tenure.Activation, w tenure.Wait) *item {
	inv.mu.Lock()
	defer inv.mu.Unlock()
	if inv.items == nil {
		inv.items = map[*tenure.Activation]*item{}
	}
	inv.lastID++
	it := &item{id: inv.lastID, activation: a, wait: w}
	it.place.Value = it
	inv.order.PushBack(&it.place)
	inv.items[a] = it
	return it
}

func (inv *Inventory) remove(it *item) {
	inv.mu.Lock()
	defer inv.mu.Unlock()
	inv.order.Remove(&it.place)
	delete(inv.items, it.activation)
	if len(inv.items) == 0 {
		inv.items = nil // a map does not shrink
	}
}

// all returns the items, the oldest first.
func (inv *Inventory) all() []*item {
	inv.mu.Lock()
	items := slices.AppendSeq(make([]*item, 0, len(inv.items)), inv.order.All())
	inv.mu.Unlock()
	return slices.DeleteFunc(items, func(it *item) bool {
		return it.wait.Reason == tenure.WaitForBackoff && it.activation.Age() >= it.wait.Pause
	})
}

// idOf returns zero for an activation that is not in the inventory.
func (inv *Inventory) idOf(a *tenure.Activation) uint64 {
	inv.mu.Lock()
	defer inv.mu.Unlock()
	if it := inv.items[a]; it != nil {
		return it.id
	}
	return 0
}

var states = []string{"waiting", "backoff", "opening", "held", "idle", "lost", "closing"}

func (it *item) state(holders int) string {
	switch last := tenure.EventKind(it.last.Load()); {
	case it.wait.Reason == tenure.WaitForBackoff:
		return "backoff"
	case it.wait.Reason != 0:
		return "waiting"
	case last == 0:
		return "opening"
	case last == tenure.Lost:
		return "lost"
	case last != tenure.Opened:
		return "closing"
	case holders == 0:
		return "idle"
	}
	return "held"
}

func (it *item) waitingFor() string {
	if it.wait.Reason == 0 {
		return ""
	}
	return it.wait.Reason.String()
}
