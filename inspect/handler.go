package inspect

import (
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"html/template"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

//go:embed page.html
var pageSource string

// page is parsed when it is first served, not when a program that only logs starts.
var page = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{"age": formatAge}).Parse(pageSource))
})

// ServeHTTP implements http.Handler.
func (inv *Inventory) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'")
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		header.Set("Allow", "GET, HEAD")
		http.Error(w, "the inventory is read-only", http.StatusMethodNotAllowed)
		return
	}
	query := r.URL.Query()
	f, err := parseFilter(query)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}

	// An error from here on means that the client has gone.
	if format := query.Get("format"); format == "json" || format == "" && strings.Contains(r.Header.Get("Accept"), "application/json") {
		header.Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(inv.report(f))
	} else {
		header.Set("Content-Type", "text/html; charset=utf-8")
		_ = page().Execute(w, newView(inv.report(f), query))
	}
}

func parseFilter(query url.Values) (f filter, err error) {
	number := func(name string, fallback, least, most uint64) uint64 {
		if !query.Has(name) {
			return fallback
		}
		n, invalid := strconv.ParseUint(query.Get(name), 10, 64)
		if invalid != nil || n < least || n > most {
			err = fmt.Errorf("%s must be a whole number from %d to %d", name, least, most)
		}
		return n
	}
	f = filter{
		state:  query.Get("state"),
		id:     number("id", 0, 1, math.MaxUint64),
		offset: int(number("offset", 0, 0, math.MaxInt32-maxLimit)),
		limit:  int(number("limit", defaultLimit, 1, maxLimit)),
	}
	if query.Has("name") {
		f.name = new(query.Get("name"))
	}
	if f.state != "" && !slices.Contains(states, f.state) {
		err = fmt.Errorf("state must be one of %s", strings.Join(states, ", "))
	}
	if !slices.Contains([]string{"", "html", "json"}, query.Get("format")) {
		err = errors.New("format must be html or json")
	}
	return f, err
}

// A view is a report with what only the page needs.
type view struct {
	*report
	States               []string
	Keys                 bool
	Filters              []string
	First, Last          int
	Previous, Next, JSON string
}

func newView(r *report, query url.Values) view {
	link := func(name, value string) string {
		changed := maps.Clone(query)
		changed.Set(name, value)
		return "?" + changed.Encode()
	}
	v := view{report: r, States: states, Keys: r.includesKeys, First: r.Offset + 1, Last: r.Offset + len(r.Activations), JSON: link("format", "json")}
	for _, name := range []string{"name", "state", "id"} {
		if query.Has(name) {
			v.Filters = append(v.Filters, name+" = "+query.Get(name))
		}
	}
	if r.Offset > 0 {
		v.Previous = link("offset", strconv.Itoa(max(min(r.Offset, r.Matching)-r.filter.limit, 0)))
	}
	if v.Last < r.Matching {
		v.Next = link("offset", strconv.Itoa(v.Last))
	}
	return v
}

func formatAge(seconds float64) string {
	d := time.Duration(seconds * float64(time.Second))
	if d < time.Second {
		return d.Round(time.Millisecond).String()
	}
	return d.Round(time.Second).String()
}
