package analyzer

import (
	"go/ast"
	"go/types"
	"slices"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/ast/inspector"
)

// useOwnContext returns the fix for use, which is one of the misuses in b. Those of all
// bodies are fixed together.
func (c *checker) useOwnContext(b *body, use ast.Expr, misuses, all []ast.Expr) []analysis.SuggestedFix {
	if c.hidesLastUse(misuses, all) {
		return nil
	}
	name := b.own.Name()
	var edits []analysis.TextEdit
	if name == "" || name == "_" {
		name = freeName(b, misuses)
		if name == "" {
			return nil
		}
		edits = nameFirstParameter(b.Type.Params.List, name)
	} else if _, found := c.Pkg.Scope().Innermost(use.Pos()).LookupParent(name, use.Pos()); found != b.own {
		return nil // it is shadowed
	}
	if types.ExprString(use) != name {
		edits = append(edits, analysis.TextEdit{Pos: use.Pos(), End: use.End(), NewText: []byte(name)})
	}
	return []analysis.SuggestedFix{{Message: "Use the function's own context", TextEdits: edits}}
}

// freeName returns a name for b's context that changes the meaning of nothing but the misuses, or "".
func freeName(b *body, misuses []ast.Expr) string {
	for _, name := range []string{"ctx", "ownCtx"} {
		taken := contains(b.FuncLit, func(n ast.Node) bool {
			id, ok := n.(*ast.Ident)
			return ok && id.Name == name && !slices.Contains(misuses, ast.Expr(id))
		})
		if !taken {
			return name
		}
	}
	return ""
}

// hidesLastUse reports whether a local variable in misuses would be unused once all are fixed, which does not compile.
func (c *checker) hidesLastUse(misuses, all []ast.Expr) bool {
	return slices.ContainsFunc(misuses, func(use ast.Expr) bool {
		root := c.rootOf(use)
		return root.Kind() == types.LocalVar && !slices.ContainsFunc(c.mentionsOf(root).reads, func(read inspector.Cursor) bool {
			return !slices.ContainsFunc(all, func(other ast.Expr) bool { return within(read.Node().Pos(), other) })
		})
	})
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
