package analyzer

import (
	"go/ast"
	"go/types"
	"slices"

	"golang.org/x/tools/go/analysis"
)

// useOwnContext returns the fix for use, which is one of all the misuses in the package. There is
// none if the body's own context could lack a deadline or a cancellation that use has.
func (c *checker) useOwnContext(use misuse, all []misuse) []analysis.SuggestedFix {
	if !use.inherited {
		return nil
	}
	b := use.in
	name := b.own.Name()
	var edits []analysis.TextEdit
	if name == "" || name == "_" {
		name = freeName(b, all)
		if name == "" {
			return nil
		}
		edits = nameFirstParameter(b.Type.Params.List, name)
	} else if _, found := c.Pkg.Scope().Innermost(use.Pos()).LookupParent(name, use.Pos()); found != b.own {
		return nil // it is shadowed
	}
	if types.ExprString(use.Expr) != name {
		edits = append(edits, analysis.TextEdit{Pos: use.Pos(), End: use.End(), NewText: []byte(name)})
	}
	return []analysis.SuggestedFix{{Message: "Use the function's own context", TextEdits: edits}}
}

// freeName returns a name for b's context that changes the meaning of nothing but the misuses that get a fix, or "".
func freeName(b *body, all []misuse) string {
	for _, name := range []string{"ctx", "ownCtx"} {
		taken := contains(b.FuncLit, func(n ast.Node) bool {
			id, ok := n.(*ast.Ident)
			return ok && id.Name == name && !slices.Contains(all, misuse{id, b, true})
		})
		if !taken {
			return name
		}
	}
	return ""
}

func nameFirstParameter(parameters []*ast.Field, name string) (edits []analysis.TextEdit) {
	if blank := parameters[0].Names; blank != nil {
		return []analysis.TextEdit{{Pos: blank[0].Pos(), End: blank[0].End(), NewText: []byte(name)}}
	}
	for _, parameter := range parameters { // either all have names, or none
		edits = append(edits, analysis.TextEdit{Pos: parameter.Pos(), End: parameter.Pos(), NewText: []byte(name + " ")})
		name = "_"
	}
	return edits
}
