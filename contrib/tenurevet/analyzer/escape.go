package analyzer

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ast/edge"
	"golang.org/x/tools/go/ast/inspector"
)

// checkEscape reports a body that leaves its value, which has a Close method, where it can be used after the close.
func (c *checker) checkEscape(use call) {
	literal := c.bodyOf(use)
	if literal == nil {
		return
	}
	value := c.parameter(literal, 1)
	if !hasClose(value.Type()) || len(c.mentionsOf(value).writes) != 1 {
		return
	}
	const advice = "but it is closed when the body returns; do the work in the body, or keep the value open with Open"
	body := c.cursorOf(literal)
	for at := range body.Preorder((*ast.Ident)(nil)) {
		id := at.Node().(*ast.Ident)
		if !c.TypesInfo.Types[id].IsValue() || c.variableOf(c.resolve(id)) != value || enclosingFunc(at) != body {
			continue
		}
		holder := c.holderOf(at)
		if holder.ParentEdgeKind() == edge.ReturnStmt_Results && holder.ParentEdgeIndex() == 0 && returnsValue(use) {
			c.report("escape", id, "%s is returned in the Result, %s", id.Name, advice)
		} else if targets := targetsOf(holder); targets != nil && c.outlives(targets[0], holder, use, value) {
			c.report("escape", id, "%s escapes into %s, %s", id.Name, types.ExprString(targets[0]), advice)
		}
	}
}

func returnsValue(use call) bool { return use.name == "tenure.UseTyped" || use.name == "tenure.With" }

func hasClose(t types.Type) bool {
	found, _, _ := types.LookupFieldOrMethod(t, true, nil, "Close")
	_, isMethod := found.(*types.Func)
	return isMethod
}

// holderOf returns the largest expression that has the value at inside it, as append(list, &wrapper{at}) has.
func (c *checker) holderOf(at inspector.Cursor) inspector.Cursor {
	for {
		switch at.ParentEdgeKind() {
		case edge.ParenExpr_X, edge.CompositeLit_Elts, edge.KeyValueExpr_Value:
		default:
			if !isAddressed(at) && c.builtin(at.Parent().Node()) != "append" {
				return at
			}
		}
		at = at.Parent()
	}
}

// outlives reports whether the assignment of holder to target is meant to keep value after the body of use.
func (c *checker) outlives(target ast.Expr, holder inspector.Cursor, use call, value *types.Var) bool {
	body, assignment := enclosingFunc(holder), holder.Parent().Node()
	place := c.variableOf(containerOf(target))
	root := c.rootOf(containerOf(target))
	if place == nil || root == nil || within(root.Pos(), body.Node()) || c.isTakenBack(place, body, assignment) {
		return false
	}
	// Only after these has the body returned when the next statement runs.
	waits := (use.name == "tenure.Use" || use.name == "tenure.UseTyped") && use.at.ParentEdgeKind() != edge.GoStmt_Call
	if waits && c.localTo(enclosingFunc(use.at), containerOf(target)) != nil && place.Kind() == types.LocalVar {
		return slices.ContainsFunc(c.mentionsOf(place).reads, func(read inspector.Cursor) bool {
			return read.Node().Pos() > use.End() && !c.onlyLooksAt(read)
		})
	}
	// Anyone may read the place. If the body goes on to run or wait for something, that may be the only reader.
	return !contains(body.Node(), func(n ast.Node) bool {
		if n.Pos() < assignment.End() {
			return false
		}
		switch n := n.(type) {
		case *ast.CallExpr:
			return c.builtin(n) == "" && (!c.mentions(n, value) || c.mentions(n, root))
		case *ast.RangeStmt:
			_, isChannel := c.TypesInfo.TypeOf(n.X).Underlying().(*types.Chan)
			return isChannel
		case *ast.SelectStmt:
			return true
		case *ast.UnaryExpr:
			return n.Op == token.ARROW
		}
		return false
	})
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

// isTakenBack reports whether the body may remove from place what the assignment has put there.
func (c *checker) isTakenBack(place *types.Var, body inspector.Cursor, assignment ast.Node) bool {
	for at := range body.Preorder((*ast.AssignStmt)(nil), (*ast.CallExpr)(nil), (*ast.DeferStmt)(nil)) {
		switch n := at.Node().(type) {
		case *ast.AssignStmt:
			later := n.Pos() > assignment.Pos() || enclosingFunc(at) != body
			if later && slices.ContainsFunc(n.Lhs, func(e ast.Expr) bool { return c.variableOf(containerOf(e)) == place }) {
				return true
			}
		case *ast.CallExpr:
			if name := c.builtin(n); (name == "delete" || name == "clear") && c.mentions(n, place) {
				return true
			}
		case *ast.DeferStmt:
			if c.mentions(n, place) {
				return true
			}
		}
	}
	return false
}

// onlyLooksAt reports whether read does no harm to a closed value. It counts or compares it, or reads
// a field; or it is in a test, which may be checking that the value is closed.
func (c *checker) onlyLooksAt(read inspector.Cursor) bool {
	for read.ParentEdgeKind() == edge.IndexExpr_X {
		read = read.Parent()
	}
	if call := callGiven(read); call != nil {
		return c.builtin(call) == "len" || c.inTest(call)
	}
	return isCompared(read) || selected(read) != "" && c.variableOf(read.Parent().Node()) != nil
}
