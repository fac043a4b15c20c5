package proptest

import (
	"context"

	"pgregory.net/rapid"

	"github.com/tenure/tenure/internal/testkit"
)

// A parent is the context that a user calls with. Most keep the rules of package context, and the
// others break them as those of frameworks do. Only the schedule uses its fields.
type parent struct {
	ctx       context.Context
	endHow    func()             // ends the request in the parent's own way
	endAll    context.CancelFunc // closes every channel that ctx has had, whatever it says
	cancelled bool

	keepsDone bool // once it is cancelled, Done stays closed, so no wait may go on
	keepsErr  bool // and Err says so
}

var parentKinds = []string{"standard", "standard", "standard", "Done without Err", "swapped", "reused"}

func drawParent(t *rapid.T) *parent {
	server, endAll := context.WithCancel(context.Background())
	request, endRequest := context.WithCancel(server)
	p, framework := &parent{endHow: endRequest, endAll: endAll}, testkit.Forward(request)
	switch choose(t, "parent", parentKinds) {
	case "standard":
		p.ctx, p.keepsDone, p.keepsErr = request, true, true
	case "Done without Err":
		p.ctx, p.keepsDone = testkit.WithoutErr(request), true
	case "swapped": // the request goes on, but a middleware has left a cancelled context in its place
		p.ctx, p.endHow = framework, func() { framework.Swap(testkit.Dead()) }
	case "reused":
		p.ctx, p.endHow = framework, func() { framework.Swap(server); endRequest() }
	}
	return p
}

func (p *parent) cancel() {
	p.cancelled = true
	p.endHow()
}
