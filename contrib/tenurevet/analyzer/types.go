package analyzer

import (
	"go/ast"
	"go/types"
	"path"
	"slices"
	"strings"

	"golang.org/x/tools/go/ast/inspector"
	"golang.org/x/tools/go/types/typeutil"
)

const module = "github.com/tenure/tenure"

// isTenure reports whether p is a public package of tenure or of its contrib modules.
func isTenure(p *types.Package) bool {
	if p == nil {
		return false
	}
	rest, ok := strings.CutPrefix(p.Path()+"/", module+"/")
	rest = strings.TrimPrefix(rest, "contrib/")
	// The deeper packages are internal ones and examples.
	return ok && strings.Count(rest, "/") <= 1 && !strings.HasSuffix(rest, "_test/")
}

// callee returns the function or method that is called, or nil for a function value.
func (c *checker) callee(call *ast.CallExpr) *types.Func {
	f, _ := typeutil.Callee(c.TypesInfo, call).(*types.Func)
	return f
}

// calleeIn reports whether call is to a function or method of one of the packages.
func (c *checker) calleeIn(call *ast.CallExpr, paths ...string) bool {
	f := c.callee(call)
	return f != nil && f.Pkg() != nil && slices.Contains(paths, f.Pkg().Path())
}

// calleeIs reports whether call is to one of the named functions or methods of a package.
func (c *checker) calleeIs(call *ast.CallExpr, path string, names ...string) bool {
	return c.calleeIn(call, path) && slices.Contains(names, c.callee(call).Name())
}

// nameOf returns the name of the exported function of tenure that e calls, or "". It goes by
// the declaration, so it is the same however the package is imported or the call is written.
func (c *checker) nameOf(e ast.Node) string {
	call, ok := e.(*ast.CallExpr)
	if !ok {
		return ""
	}
	f := c.callee(call)
	if f == nil || !f.Exported() || !isTenure(f.Pkg()) {
		return ""
	}
	if receiver := f.Signature().Recv(); receiver != nil {
		return typeName(receiver.Type()) + "." + f.Name()
	}
	return f.Pkg().Name() + "." + f.Name()
}

// short returns a name from nameOf without its package and type.
func short(name string) string { return strings.TrimPrefix(path.Ext(name), ".") }

// typeName returns a name such as "resource.Handle" if t, or what it points to, is a type of tenure.
func typeName(t types.Type) string {
	if pointer, ok := types.Unalias(t).(*types.Pointer); ok {
		t = pointer.Elem()
	}
	named, ok := types.Unalias(t).(*types.Named)
	if !ok || !isTenure(named.Obj().Pkg()) {
		return ""
	}
	return named.Obj().Pkg().Name() + "." + named.Obj().Name()
}

func isResource(t types.Type) bool { return typeName(t) == "resource.Resource" }

func isOption(t types.Type) bool { return short(typeName(t)) == "Option" }

func isContext(t types.Type) bool {
	named, ok := types.Unalias(t).(*types.Named)
	return ok && named.Obj().Name() == "Context" && named.Obj().Pkg() != nil && named.Obj().Pkg().Path() == "context"
}

var errorType = types.Universe.Lookup("error").Type()

func isError(t types.Type) bool { return types.Identical(t, errorType) }

func isBasic(t types.Type) bool {
	_, ok := t.Underlying().(*types.Basic)
	return ok
}

func (c *checker) takesContext(call *ast.CallExpr) bool {
	return len(call.Args) > 0 && isContext(c.TypesInfo.TypeOf(call.Args[0]))
}

func (c *checker) hasField(e ast.Expr, field *types.Var) bool {
	found, _, _ := types.LookupFieldOrMethod(c.TypesInfo.TypeOf(e), true, field.Pkg(), field.Name())
	return found == field
}

// resultTypes returns the types of the values of e. Only a call has none, or several.
func (c *checker) resultTypes(e ast.Expr) (results []types.Type) {
	tuple, ok := c.TypesInfo.TypeOf(e).(*types.Tuple)
	if !ok {
		return []types.Type{c.TypesInfo.TypeOf(e)}
	}
	for v := range tuple.Variables() {
		results = append(results, v.Type())
	}
	return results
}

// firstResult returns the typeName of what call returns first.
func (c *checker) firstResult(call *ast.CallExpr) string {
	if results := c.resultTypes(call); len(results) > 0 {
		return typeName(results[0])
	}
	return ""
}

// parameter returns the parameter of f at the index, or nil.
func (c *checker) parameter(f *ast.FuncLit, index int) *types.Var {
	signature, ok := c.TypesInfo.TypeOf(f).(*types.Signature)
	if !ok || index >= signature.Params().Len() {
		return nil
	}
	return signature.Params().At(index)
}

// bodyOf returns the body that is given to Use or one of its kin, and the parameter in which it gets its value.
// Both are nil unless the body is a function literal that never assigns to that parameter.
func (c *checker) bodyOf(use call) (*ast.FuncLit, *types.Var) {
	if !slices.Contains(withBody, use.name) || len(use.Args) < 3 {
		return nil, nil
	}
	body, ok := c.resolve(use.Args[2]).(*ast.FuncLit)
	if !ok || len(c.mentionsOf(c.parameter(body, 1)).writes) != 1 {
		return nil, nil
	}
	return body, c.parameter(body, 1)
}

// withBody lists the functions that take a context, a resource and a body.
var withBody = []string{"tenure.Use", "tenure.UseTyped", "tenure.With", "tenure.UseAsync", "tenure.Generate"}

func hasClose(t types.Type) bool {
	found, _, _ := types.LookupFieldOrMethod(t, true, nil, "Close")
	_, isMethod := found.(*types.Func)
	return isMethod
}

// awaited returns d if e is d.Wait() or d.Await(ctx) on a Deferred, and otherwise nil.
func (c *checker) awaited(e *ast.CallExpr) ast.Expr {
	if name := c.nameOf(e); name != "deferred.Deferred.Wait" && name != "deferred.Deferred.Await" {
		return nil
	}
	return receiverOf(e)
}

// inGenericCode reports whether at is in a function with type parameters, where two types that differ may turn out the same.
func (c *checker) inGenericCode(at inspector.Cursor) bool {
	declaration, ok := declarationOf(at).Node().(*ast.FuncDecl)
	if !ok {
		return false
	}
	signature := c.TypesInfo.Defs[declaration.Name].Type().(*types.Signature)
	return signature.TypeParams().Len()+signature.RecvTypeParams().Len() > 0
}

// builtin returns the name of the built-in function that n calls, or "".
func (c *checker) builtin(n ast.Node) string {
	if call, ok := n.(*ast.CallExpr); ok && c.TypesInfo.Types[call.Fun].IsBuiltin() {
		return types.ExprString(call.Fun)
	}
	return ""
}
