package analyzer

import (
	"go/ast"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ast/edge"
	"golang.org/x/tools/go/ast/inspector"
)

// To store a value is harmless unless it is still there, and needed, after its close. This file decides that.

// outlives reports whether the assignment of holder to target is meant to keep value after the body of use.
func (c *checker) outlives(target ast.Expr, holder inspector.Cursor, use call, value *types.Var) bool {
	body, assignment := enclosingFunc(holder), holder.Parent().Node()
	place := c.variableOf(containerOf(target))
	root := c.rootOf(containerOf(target))
	if place == nil || root == nil || within(root.Pos(), body.Node()) || c.isTakenBack(place, body, assignment) {
		return false
	}
	// A change that is over before the use begins cannot remove the value.
	changes := slices.DeleteFunc(c.changesOf(place), func(at inspector.Cursor) bool {
		return body.Contains(at) || enclosingFunc(at) == enclosingFunc(use.at) && at.Node().End() < use.Pos() && !isDeferred(at)
	})
	// Only after these has the body returned when the next statement runs.
	waits := (use.name == "tenure.Use" || use.name == "tenure.UseTyped") && use.at.ParentEdgeKind() != edge.GoStmt_Call
	if waits && c.localTo(enclosingFunc(use.at), containerOf(target)) != nil && place.Kind() == types.LocalVar {
		return slices.ContainsFunc(c.mentionsOf(place).reads, func(read inspector.Cursor) bool {
			replaced := slices.ContainsFunc(changes, func(at inspector.Cursor) bool { return at.Node().End() <= read.Node().Pos() })
			return read.Node().Pos() > use.End() && !replaced && c.needsOpen(read)
		})
	}
	// Anyone may read the place, at any time. So any code that changes it, other than a body, may be there to remove the value.
	if slices.ContainsFunc(changes, func(at inspector.Cursor) bool { return !c.inBody(at) }) {
		return false
	}
	reads := slices.DeleteFunc(slices.Clone(c.mentionsOf(place).reads), c.inBody)
	if len(reads) > 0 && !slices.ContainsFunc(reads, c.needsOpen) {
		return false
	}
	// If the body goes on to run or wait for something, that may be the only reader.
	return !contains(body.Node(), func(n ast.Node) bool {
		call, isCall := n.(*ast.CallExpr)
		runs := isCall && c.builtin(call) == "" && (!c.mentions(call, value) || c.mentions(call, root))
		return n.Pos() >= assignment.End() && (runs || c.isWait(n))
	})
}

// mayUseResult reports whether the value in the Result of use may be needed open.
func (c *checker) mayUseResult(use call) bool {
	return use.name != "tenure.UseTyped" || slices.ContainsFunc(c.usesOf(use.at), func(read inspector.Cursor) bool {
		call, isCall := read.Parent().Parent().Node().(*ast.CallExpr) // such as result.MustRight()
		return selected(read) == "" || isCall && slices.ContainsFunc(c.resultTypes(call), hasClose) && c.needsOpen(c.cursorOf(call))
	})
}

// onlyIdentifies reports whether f returns a value only to say which one it used: what is returned
// is an error, or the callers in the package only compare it and read fields such as a name.
func (c *checker) onlyIdentifies(returned, f inspector.Cursor) bool {
	var uses []inspector.Cursor
	for _, call := range c.calls {
		if c.functions[c.callee(call.CallExpr)] == f || c.resolve(call.Fun) == f.Node() {
			uses = append(uses, c.usesOf(call.at)...)
		}
	}
	doesMore := func(at inspector.Cursor) bool {
		return !isCompared(at) && (selected(at) == "" || !isBasic(c.TypesInfo.TypeOf(at.UnparenEnclosing().Parent().Node().(ast.Expr))))
	}
	return types.AssignableTo(c.TypesInfo.TypeOf(returned.Node().(ast.Expr)), errorType) || uses != nil && !slices.ContainsFunc(uses, doesMore)
}

// usesOf returns the reads of the local variable that the expression at is assigned to, and otherwise at itself.
func (c *checker) usesOf(at inspector.Cursor) []inspector.Cursor {
	if targets := targetsOf(at); targets != nil && c.localTo(enclosingFunc(at), targets[0]) != nil {
		return c.mentionsOf(c.variableOf(targets[0])).reads
	}
	return []inspector.Cursor{at}
}

// inBody reports whether at is inside the body of Use or one of its kin.
func (c *checker) inBody(at inspector.Cursor) bool {
	for f := range at.Enclosing((*ast.FuncLit)(nil)) {
		if use := callGiven(f); use != nil && slices.Contains(withBody, c.nameOf(use)) {
			return true
		}
	}
	return false
}

// containerOf returns the m of m[k] and the p of *p, and otherwise target.
func containerOf(target ast.Expr) ast.Expr {
	switch e := ast.Unparen(target).(type) {
	case *ast.IndexExpr:
		return containerOf(e.X)
	case *ast.StarExpr:
		return containerOf(e.X)
	}
	return target
}

// changesOf returns the statements and expressions that may replace or remove what is in place.
func (c *checker) changesOf(place *types.Var) (changes []inspector.Cursor) {
	mentions := c.mentionsOf(place)
	all := slices.Clone(mentions.reads)
	for _, w := range mentions.writes {
		all = append(all, w.at)
	}
	for at := range c.root.Preorder((*ast.StarExpr)(nil)) { // *s = T{} replaces every field
		if at.ParentEdgeKind() == edge.AssignStmt_Lhs && c.hasField(at.Node().(ast.Expr), place) {
			all = append(all, at)
		}
	}
	for _, at := range all {
		for at.ParentEdgeKind() == edge.IndexExpr_X || at.ParentEdgeKind() == edge.StarExpr_X {
			at = at.Parent()
		}
		builtin := c.builtin(at.Parent().Node())
		if at.ParentEdgeKind() == edge.AssignStmt_Lhs || isAddressed(at) || builtin == "delete" || builtin == "clear" {
			changes = append(changes, at.Parent())
		}
	}
	return changes
}

// isTakenBack reports whether the body may remove from place what the assignment has put there.
func (c *checker) isTakenBack(place *types.Var, body inspector.Cursor, assignment ast.Node) bool {
	undoes := func(at inspector.Cursor) bool {
		return body.Contains(at) && (at.Node().Pos() >= assignment.End() || enclosingFunc(at) != body)
	}
	return slices.ContainsFunc(c.changesOf(place), undoes) ||
		slices.ContainsFunc(c.mentionsOf(place).reads, func(read inspector.Cursor) bool { return body.Contains(read) && isDeferred(read) })
}

// needsOpen reports whether read is likely to fail on a closed value: it goes to the caller, or into a call that
// takes a context or returns an error. A call such as f.Name() or l.Addr() works as well after the close.
func (c *checker) needsOpen(read inspector.Cursor) bool {
	for read.ParentEdgeKind() == edge.IndexExpr_X || read.ParentEdgeKind() == edge.StarExpr_X {
		read = read.Parent()
	}
	read = c.holderOf(read)
	copies := targetsOf(read)
	if loop, ok := read.Parent().Node().(*ast.RangeStmt); ok && loop.Value != nil {
		copies = []ast.Expr{loop.Value}
	}
	if copies != nil {
		name, _ := copies[0].(*ast.Ident)
		declared, _ := c.TypesInfo.Defs[name].(*types.Var) // only a new variable is certain to have this value
		return slices.ContainsFunc(c.mentionsOf(declared).reads, func(next inspector.Cursor) bool {
			return next.Node().Pos() > read.Node().End() && c.needsOpen(next)
		})
	}
	call := callGiven(read)
	switch {
	case selected(read) != "" && selected(read) != "Close" && read.Parent().ParentEdgeKind() == edge.CallExpr_Fun:
		call = read.Parent().Parent().Node().(*ast.CallExpr)
	case call == nil:
		return read.ParentEdgeKind() == edge.ReturnStmt_Results
	case c.inTest(call): // it may be checking that the value is closed
		return false
	case c.calleeIn(call, "fmt", "log", "log/slog"):
		return read.ParentEdgeIndex() == 0 && c.calleeIs(call, "fmt", "Fprint", "Fprintf", "Fprintln")
	}
	return slices.ContainsFunc(c.resultTypes(call), isError) || c.takesContext(call)
}
