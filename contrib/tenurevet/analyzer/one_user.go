package analyzer

import (
	"go/ast"
	"go/token"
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
	if c.isAcquiredOnce(made.at) {
		c.report("oneuser", made, "this %s is made and used once, so nothing is shared: each run of the function has its own; "+
			"make it once, at the start, and keep it", short(made.name))
	}
}

// isAcquiredOnce follows the Memo, Table or Resource at to where it goes, and reports whether
// that is one acquisition and nothing else.
func (c *checker) isAcquiredOnce(at inspector.Cursor) bool {
	at = at.UnparenEnclosing()
	if targets := targetsOf(at); targets != nil {
		read, ok := c.onlyRead(targets[0], at)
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
	}
	return c.firstResult(next.Node().(*ast.CallExpr)) == "resource.Resource" && c.isAcquiredOnce(next)
}

// onlyRead returns the read of the local variable target, if that runs at most once after the
// assignment of value, and there is no other.
func (c *checker) onlyRead(target ast.Expr, value inspector.Cursor) (_ inspector.Cursor, ok bool) {
	f := enclosingFunc(value)
	mentions := c.mentionsOf(c.localTo(f, target))
	if len(mentions.reads) != 1 || len(mentions.writes) != 1 || contains(f.Node(), isGoto) {
		return inspector.Cursor{}, false
	}
	read := mentions.reads[0]
	if enclosingFunc(read) != f || read.Node().Pos() < value.Node().End() {
		return inspector.Cursor{}, false
	}
	// A loop around the read repeats it, unless each turn has a variable of its own.
	declared := c.variableOf(target).Pos()
	for outer := range read.Enclosing() {
		if block, isBlock := outer.Node().(*ast.BlockStmt); isBlock && within(declared, block) {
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
