package main

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync/atomic"
	"time"
)

var errSuspended = errors.New("the tenant is suspended")

// validName admits what is safe as part of a Vault path, as the name of a database, and in a log.
var validName = regexp.MustCompile(`^[a-z][a-z0-9_]{0,29}$`)

// A tenant is known from the start. The name in a request only ever picks one of these.
type tenant struct {
	name, plan string
	suspended  atomic.Bool
}

// parseTenants reads a list such as "acme=paid,globex=free".
func parseTenants(list string, plans map[string]time.Duration) (map[string]*tenant, error) {
	tenants := map[string]*tenant{}
	for entry := range strings.SplitSeq(list, ",") {
		name, plan, _ := strings.Cut(entry, "=")
		_, known := plans[plan]
		switch {
		case !validName.MatchString(name):
			return nil, fmt.Errorf("-tenants: the name in %q must match %s", entry, validName)
		case !known:
			return nil, fmt.Errorf("-tenants: write %s=free or %[1]s=paid", name)
		case tenants[name] != nil:
			return nil, fmt.Errorf("-tenants: %s is there twice", name)
		}
		tenants[name] = &tenant{name: name, plan: plan}
	}
	return tenants, nil
}
