package analyzer

import (
	"go/ast"
	"go/types"
	"slices"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/ast/inspector"
)

// endsWithCall reports whether the context at is plainly needed only while b waits for it or for a call. The call
// must be to tenure or to a method of b's value, and what it returns must stay in b, unless that is a number or the like.
// Any other call may start work that outlives b, as process.Start(ctx) does.
func (c *checker) endsWithCall(at inspector.Cursor, b *body) bool {
	call := callGiven(at)
	if call == nil {
		return selected(at) == "Done"
	}
	value, results := c.parameter(b.FuncLit, 1), c.resultTypes(call)
	onValue := value != nil && hasClose(value.Type()) && c.variableOf(receiverOf(call)) == value
	return (onValue || c.nameOf(call) != "") && slices.ContainsFunc(results, isError) &&
		(isError(results[0]) || isBasic(results[0]) || !c.mayLeave(c.cursorOf(call), map[*types.Var]bool{}))
}

// useOwnContext returns the fix, if there is one, for use, which is one of all the misuses in the package.
func (c *checker) useOwnContext(use misuse, all []misuse) []analysis.SuggestedFix {
	b, name := use.in, use.in.own.Name()
	var edits []analysis.TextEdit
	_, visible := c.Pkg.Scope().Innermost(use.Pos()).LookupParent(name, use.Pos())
	canName := visible == b.own
	if name == "_" {
		// To call the parameter ctx must change the meaning of nothing but the misuses that get a fix.
		name = "ctx"
		canName = !contains(b.FuncLit, func(n ast.Node) bool {
			id, ok := n.(*ast.Ident)
			return ok && id.Name == name && !slices.Contains(all, misuse{id, b, true})
		})
		edits = []analysis.TextEdit{{Pos: b.own.Pos(), End: b.own.Pos() + 1, NewText: []byte(name)}}
	}
	if !use.fixable || !canName {
		return nil
	}
	if types.ExprString(use.Expr) != name {
		edits = append(edits, analysis.TextEdit{Pos: use.Pos(), End: use.End(), NewText: []byte(name)})
	}
	return []analysis.SuggestedFix{{Message: "Use the function's own context", TextEdits: edits}}
}
