package inspect

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tenure/tenure"
)

// Bounds that keep a report small, whatever is open.
const (
	defaultLimit = 100
	maxLimit     = 1000
	maxNames     = 200
	maxInside    = 5
	maxText      = 200 // bytes of a key
)

// A report is the JSON document, and the data of the page.
type report struct {
	Total        int     `json:"total"`
	Names        int     `json:"names"`
	Resources    []total `json:"resources"` // the most numerous names
	Matching     int     `json:"matching"`
	Offset       int     `json:"offset"`
	Activations  []row   `json:"activations"`
	filter       filter
	includesKeys bool
}

type total struct {
	Name          string         `json:"name"`
	Count         int            `json:"count"`
	States        map[string]int `json:"states"`
	Holders       int            `json:"holders"`
	OldestSeconds float64        `json:"oldestSeconds"`
}

type reference struct {
	ID   uint64  `json:"id,omitempty"`
	Name string  `json:"name"`
	Key  *string `json:"key,omitempty"`
}

type row struct {
	reference
	State      string      `json:"state"`
	WaitingFor string      `json:"waitingFor,omitempty"`
	AgeSeconds float64     `json:"ageSeconds"`
	Holders    int         `json:"holders"`
	Expiry     time.Time   `json:"expiry,omitzero"`
	Inside     []reference `json:"inside"`
	InsideMore bool        `json:"insideMore,omitempty"`
}

type filter struct {
	name          *string
	state         string
	id            uint64
	offset, limit int
}

func (f filter) admits(it *item, state string) bool {
	return (f.name == nil || *f.name == it.activation.Name()) &&
		(f.state == "" || f.state == state) &&
		(f.id == 0 || f.id == it.id)
}

// report counts every item, and describes only those on the page.
func (inv *Inventory) report(f filter) *report {
	r := &report{Offset: f.offset, Resources: []total{}, Activations: []row{}, filter: f, includesKeys: inv.keys}
	byName := map[string]int{}
	for _, it := range inv.all() {
		a := it.activation
		holders := a.Holders()
		state := it.state(holders)

		i, ok := byName[a.Name()]
		if !ok {
			i, byName[a.Name()] = len(r.Resources), len(r.Resources)
			r.Resources = append(r.Resources, total{Name: a.Name(), States: map[string]int{}, OldestSeconds: a.Age().Seconds()})
		}
		r.Total++
		r.Resources[i].Count++
		r.Resources[i].States[state]++
		r.Resources[i].Holders += holders

		if f.admits(it, state) {
			if r.Matching >= f.offset && len(r.Activations) < f.limit {
				r.Activations = append(r.Activations, inv.row(it, state, holders))
			}
			r.Matching++
		}
	}
	slices.SortFunc(r.Resources, func(a, b total) int { return cmp.Or(b.Count-a.Count, strings.Compare(a.Name, b.Name)) })
	r.Names = len(r.Resources)
	r.Resources = r.Resources[:min(r.Names, maxNames)]
	return r
}

func (inv *Inventory) row(it *item, state string, holders int) row {
	a := it.activation
	r := row{reference: inv.refer(a, it.id), State: state, WaitingFor: it.waitingFor(), AgeSeconds: a.Age().Seconds(), Holders: holders, Inside: []reference{}}
	// JSON has no years beyond 9999, and one such value would keep the whole report from being sent.
	if expiry := a.Expiry().UTC(); expiry.Year() >= 0 && expiry.Year() <= 9999 {
		r.Expiry = expiry
	}
	for outer := range a.Inside() {
		if len(r.Inside) == maxInside {
			r.InsideMore = true
			break
		}
		r.Inside = append(r.Inside, inv.refer(outer, inv.idOf(outer)))
	}
	return r
}

func (inv *Inventory) refer(a *tenure.Activation, id uint64) reference {
	ref := reference{ID: id, Name: a.Name()}
	if inv.keys && a.Key() != nil {
		key := fmt.Sprint(a.Key())
		if len(key) > maxText {
			key = strings.ToValidUTF8(key[:maxText], "") + "…"
		}
		ref.Key = &key
	}
	return ref
}
