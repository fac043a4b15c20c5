package analyzer

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ast/edge"
	"golang.org/x/tools/go/ast/inspector"
)

// sharing lists the functions that let several users have one value.
var sharing = []string{"tenure.Shared", "tenure.Memo", "tenure.NewTable"}

// checkOneUser reports sharing that is made, and then acquired exactly once. A test may well
// do that, to see what the options do.
func (c *checker) checkOneUser(made call) {
	if !slices.Contains(sharing, made.name) || !enclosingFunc(made.at).Valid() || c.inTest(made) {
		return
	}
	if c.isAcquiredOnce(made.at) && !c.mayBoundAnOpen(made) {
		c.report("oneuser", made, "this %s is made and used once, so nothing is shared: each run of the function has its own; "+
			"make it once, at the start, and keep it", short(made.name))
	}
}

// checkKeptForOne reports a Keep whose body acquires the current value exactly once, and so never gets a newer one.
func (c *checker) checkKeptForOne(use call) {
	literal, current := c.bodyOf(use)
	if literal == nil || c.nameOf(c.resolve(use.Args[1])) != "tenure.Keep" || c.inTest(use) {
		return
	}
	read, ok := c.onlyRead(current, c.cursorOf(literal), literal.Type)
	if ok && c.isAcquiredOnce(read) {
		c.report("oneuser", use.Args[1], "this Keep is opened for one use of %s, so nothing is kept: each run of the function has its own; "+
			"open it once, at the start, and keep its value", current.Name())
	}
}

// mayBoundAnOpen reports whether made may be a Shared that is there to let its one user leave an open which ignores its
// context. It may if it has no linger, and its function makes a context that can end early, or gets its context from one that does.
func (c *checker) mayBoundAnOpen(made call) bool {
	options, _ := c.optionsOf(made)
	if made.name != "tenure.Shared" || slices.ContainsFunc(options, isLinger) {
		return false
	}
	return c.mayGiveUp(enclosingFunc(made.at), map[inspector.Cursor]bool{})
}

// mayGiveUp reports whether the function f makes a context that can end early, or has one from a function of the package that does.
func (c *checker) mayGiveUp(f inspector.Cursor, seen map[inspector.Cursor]bool) bool {
	if !f.Valid() || seen[f] {
		return false
	}
	seen[f] = true
	_, body := partsOf(f)
	if contains(body, c.makesCancellable) {
		return true
	}
	isGivenContext := contains(body, func(n ast.Node) bool {
		v := c.variableOf(n)
		return v != nil && isContext(v.Type()) && !within(v.Pos(), body)
	})
	callerGivesUp := func(caller call) bool {
		return c.functions[c.callee(caller.CallExpr)] == f && c.mayGiveUp(enclosingFunc(caller.at), seen)
	}
	return isGivenContext && (c.mayGiveUp(enclosingFunc(f), seen) || slices.ContainsFunc(c.calls, callerGivesUp))
}

// makesCancellable reports whether n returns a context and a function, as context.WithTimeout does.
func (c *checker) makesCancellable(n ast.Node) bool {
	call, ok := n.(*ast.CallExpr)
	if !ok {
		return false
	}
	results := c.resultTypes(call)
	if len(results) < 2 || !isContext(results[0]) {
		return false
	}
	_, isFunc := results[1].Underlying().(*types.Signature)
	return isFunc
}

// isAcquiredOnce follows the Memo, Table or Resource at to where it goes, and reports whether
// that is one acquisition and nothing else.
func (c *checker) isAcquiredOnce(at inspector.Cursor) bool {
	at = at.UnparenEnclosing()
	if targets := targetsOf(at); targets != nil {
		f := enclosingFunc(at)
		read, ok := c.onlyRead(c.localTo(f, targets[0]), f, at.Node())
		return ok && c.isAcquiredOnce(read)
	}
	next := at.Parent()
	switch at.ParentEdgeKind() {
	case edge.CallExpr_Fun: // a key of a Memo
		return c.isAcquiredOnce(next)
	case edge.SelectorExpr_X: // a method
		if next.ParentEdgeKind() == edge.IndexExpr_X {
			next = next.Parent()
		}
		if next.ParentEdgeKind() != edge.CallExpr_Fun {
			return false
		}
		next = next.Parent()
	case edge.CallExpr_Args:
		// A Memo that is given to Bind is called once for each acquisition, but any other function
		// may call it many times. A table keeps the argument of GetWith, to open it again.
		name := short(c.nameOf(next.Node()))
		if name == "GetWith" || name != "Bind" && !isResource(c.TypesInfo.TypeOf(at.Node().(ast.Expr))) {
			return false
		}
	default:
		return false
	}
	name := c.nameOf(next.Node())
	switch short(name) {
	case "Use", "UseTyped", "With", "UseAsync", "Open", "Hold", "HoldTyped", "Run", "Acquire", "AcquireSync":
		return true
	case "", "Shared", "Keep", "Retry", "Return", "Fail": // after these it may be acquired again
		return false
	case "Timeout", "Race": // sharing lets these leave an open that ignores its context
		return false
	case "WhileValid": // it ends the use at the WithMaxAge of the sharing
		return false
	}
	return c.firstResult(next.Node().(*ast.CallExpr)) == "resource.Resource" && c.isAcquiredOnce(next)
}

// onlyRead returns the read of v, a variable of the function f, if that runs at most once after v
// gets its value from source, and there is no other.
func (c *checker) onlyRead(v *types.Var, f inspector.Cursor, source ast.Node) (_ inspector.Cursor, ok bool) {
	mentions := c.mentionsOf(v)
	if len(mentions.reads) != 1 || len(mentions.writes) != 1 || contains(f.Node(), isGoto) {
		return inspector.Cursor{}, false
	}
	read := mentions.reads[0]
	if enclosingFunc(read) != f || read.Node().Pos() < source.End() {
		return inspector.Cursor{}, false
	}
	// A loop around the read repeats it, unless each turn has a variable of its own.
	for outer := range read.Enclosing() {
		if block, isBlock := outer.Node().(*ast.BlockStmt); isBlock && within(v.Pos(), block) || outer == f {
			break
		}
		if isLoop(outer.Node()) {
			return inspector.Cursor{}, false
		}
	}
	return read, true
}

func isGoto(n ast.Node) bool {
	branch, ok := n.(*ast.BranchStmt)
	return ok && branch.Tok == token.GOTO
}
