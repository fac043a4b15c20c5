package analyzer

import (
	"fmt"
	"go/ast"
	"slices"

	"golang.org/x/tools/go/ast/edge"
	"golang.org/x/tools/go/ast/inspector"
)

// checkHandle reports a Handle that some path neither closes nor hands on.
func (c *checker) checkHandle(open call) {
	f, targets := enclosingFunc(open.at), targetsOf(open.at)
	dropped := isStatement(open.at)
	if !f.Valid() || !dropped && targets == nil {
		return
	}
	acquires := c.acquires(open.CallExpr)
	if !acquires && !c.givesHandle(open.CallExpr, 0) {
		return
	}
	search := &leakSearch{checker: c, function: f, open: open}
	if len(targets) > 1 {
		search.status = c.variableOf(targets[1])
		if search.status == nil && !isBlank(targets[1]) && !isBlank(targets[0]) {
			return // the search cannot follow an error in a place such as errs[i]
		}
	}
	switch {
	case dropped || isBlank(targets[0]):
		// The search still decides, since a test may demand that the open fails.
		if search.exit() != nil && !c.expectsPanic(open.at) {
			c.report("handle", open, "the Handle is thrown away, so its value is never closed; %s", c.remedy(f, "keep it and Close it"))
		}
	case !acquires:
		search.handle = c.localTo(f, targets[0])
		if search.handle == nil {
			return // it is stored
		}
		exit := search.exit()
		if exit == nil {
			return
		}
		name := search.handle.Name()
		c.report("handle", open, "%s is not closed on the path to line %d, so its value stays open; %s",
			name, c.lineInSource(exit), c.remedy(f, fmt.Sprintf("defer %s.Close()", name)))
	}
}

// remedy returns what to write in the function f: Hold if it has a Frame, and otherwise plain or Use.
func (c *checker) remedy(f inspector.Cursor, plain string) string {
	signature, _ := partsOf(f)
	for _, parameter := range signature.Params.List {
		switch typeName(c.TypesInfo.TypeOf(parameter.Type)) {
		case "tenure.Frame":
			return "inside Do, acquire it with Hold, which closes it with the rest"
		case "tenure.TypedFrame":
			return "inside DoTyped, acquire it with Hold or HoldTyped, which close it with the rest"
		}
	}
	return plain + ", or write Use"
}

// acquires reports whether e gives its caller a new Handle inside a Result, or a Deferred of one.
func (c *checker) acquires(e *ast.CallExpr) bool {
	if d := c.awaited(e); d != nil {
		return c.nameOf(d) == "resource.Resource.Acquire"
	}
	name := c.nameOf(e)
	return name == "resource.AcquireSync" || name == "resource.Resource.Acquire"
}

// givesHandle reports whether e returns a Handle that nobody but its caller can close. A function
// of another package may keep the Handle that it returns, so it does not count.
func (c *checker) givesHandle(e ast.Expr, depth int) bool {
	const limit = 4 // of helpers that call helpers, which may be recursive
	call, ok := ast.Unparen(e).(*ast.CallExpr)
	if !ok || depth > limit || c.firstResult(call) != "resource.Handle" {
		return false
	}
	if name := c.nameOf(call); name != "" {
		// Deferred.Wait can return a Handle too, but gives the same one to every caller.
		return name == "tenure.Open" || name == "resource.NewHandle"
	}
	if helper, ok := c.functions[c.callee(call)]; ok {
		// With any other results, it is not known which of them says that there is no Handle.
		results := c.resultTypes(call)
		plain := len(results) == 1 || len(results) == 2 && isError(results[1])
		return plain && c.returnsNewHandles(helper, depth+1)
	}
	return c.calleeIs(call, "github.com/samber/mo", "MustRight", "Right") && c.isOnlyExtraction(call)
}

// returnsNewHandles reports whether the function f opens each Handle that it returns, and keeps none.
func (c *checker) returnsNewHandles(f inspector.Cursor, depth int) bool {
	kept := func(read inspector.Cursor) bool {
		returned := read.ParentEdgeKind() == edge.ReturnStmt_Results
		return enclosingFunc(read) != f || !returned && mayRelease(read)
	}
	opens := false
	for _, statement := range returnsOf(f) {
		if len(statement.Results) == 0 {
			return false
		}
		result := statement.Results[0]
		if c.TypesInfo.Types[result].IsNil() {
			continue
		}
		if h := c.localTo(f, result); h != nil && !slices.ContainsFunc(c.mentionsOf(h).reads, kept) {
			result = c.valueOf(result)
		}
		if !c.givesHandle(result, depth) {
			return false
		}
		opens = true
	}
	return opens
}

// isOnlyExtraction reports whether extraction, as in result.MustRight(), is the only way in which
// the Handle of an acquisition leaves its Result.
func (c *checker) isOnlyExtraction(extraction *ast.CallExpr) bool {
	receiver := receiverOf(extraction)
	acquisition, ok := c.valueOf(receiver).(*ast.CallExpr)
	if !ok || !c.acquires(acquisition) {
		return false
	}
	result := c.localTo(enclosingFunc(c.cursorOf(extraction)), receiver)
	return result != nil && !slices.ContainsFunc(c.mentionsOf(result).reads, func(read inspector.Cursor) bool {
		returnedBefore := read.ParentEdgeKind() == edge.ReturnStmt_Results && read.Node().Pos() < extraction.Pos()
		inspected := slices.Contains([]string{"IsLeft", "IsRight", "Left", "MustLeft"}, selected(read))
		return read.Node() != receiver && !returnedBefore && !inspected
	})
}

// mayRelease reports whether a mention of a Handle closes it, or lets someone else do so.
func mayRelease(read inspector.Cursor) bool {
	if targets := targetsOf(read); targets != nil && isBlank(targets[0]) {
		return false
	}
	return !isCompared(read) && !slices.Contains([]string{"Value", "Lost", "Err"}, selected(read))
}
