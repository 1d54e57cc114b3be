package releasetest

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// cores are the folders in which each piece of state has one owner.
var cores = []string{"relay/internal/room/", "clientsdk/internal/"}

// centres are the types that have a core's entry points. They call the parts, and no part calls them.
var centres = []string{"Room", "Replica"}

func TestEachPieceOfACoresStateHasOneOwner(t *testing.T) {
	sources := map[string][]string{}
	for _, name := range filesWith(t, ".go") {
		inCore := slices.ContainsFunc(cores, func(core string) bool { return strings.HasPrefix(name, core) })
		if inCore && !strings.HasSuffix(name, "_test.go") {
			dir := path.Dir(name)
			sources[dir] = append(sources[dir], filepath.Join(moduleRoot, name))
		}
	}

	files := token.NewFileSet()
	imports := compiled(t, files, "./"+cores[0]+"...", "./"+cores[1]+"...")
	withParts := 0
	for _, dir := range slices.Sorted(maps.Keys(sources)) {
		c := checkOwnership(t, files, imports, dir, sources[dir])
		for _, f := range c.faults {
			t.Errorf("%s/%s: %s", dir, f.place, f.text)
		}
		if len(c.parts) > 0 {
			withParts++
		}
	}
	if withParts != len(centres) {
		t.Errorf("%d packages have a New that makes the parts of one of %v", withParts, centres)
	}
}

// The package marks each line that breaks a rule with "// want" and some words of the complaint.
func TestEachRuleOfOwnershipCanFail(t *testing.T) {
	names, err := filepath.Glob("testdata/tangled/*.go")
	must(t, err)
	wanted := map[string]string{}
	for _, name := range names {
		for i, line := range strings.Split(read(t, name), "\n") {
			if _, words, marked := strings.Cut(line, "// want "); marked {
				wanted[fmt.Sprintf("%s:%d", filepath.Base(name), i+1)] = words
			}
		}
	}

	files := token.NewFileSet()
	imports := compiled(t, files, module+"internal/wire", "image")
	for _, f := range checkOwnership(t, files, imports, "tangled", names).faults {
		if words, marked := wanted[f.place]; !marked || !strings.Contains(f.text, words) {
			t.Errorf("%s: unexpected complaint: %s", f.place, f.text)
		}
		delete(wanted, f.place)
	}
	for place, words := range wanted {
		t.Errorf("%s: no complaint of %q", place, words)
	}
}

type fault struct{ place, text string }

// ownership is the check of one package.
type ownership struct {
	files  *token.FileSet
	pkg    *types.Package
	info   *types.Info
	parts  []*types.Named // what New makes, if it returns a centre
	faults []fault
}

func checkOwnership(t *testing.T, files *token.FileSet, imports types.Importer, dir string, names []string) *ownership {
	t.Helper()
	var source []*ast.File
	for _, name := range names {
		file, err := parser.ParseFile(files, name, nil, parser.SkipObjectResolution)
		must(t, err)
		source = append(source, file)
	}
	info := &types.Info{
		Types: map[ast.Expr]types.TypeAndValue{}, Defs: map[*ast.Ident]types.Object{}, Uses: map[*ast.Ident]types.Object{},
		Selections: map[*ast.SelectorExpr]*types.Selection{},
	}
	pkg, err := (&types.Config{Importer: imports}).Check(module+dir, files, source, info)
	must(t, err)

	c := &ownership{files: files, pkg: pkg, info: info}
	for _, file := range source {
		for _, decl := range file.Decls {
			c.checkDeclaration(decl)
		}
	}
	c.checkPartsPointOneWay()
	return c
}

func (c *ownership) complain(at token.Pos, format string, args ...any) {
	p := c.files.Position(at)
	c.faults = append(c.faults, fault{fmt.Sprintf("%s:%d", filepath.Base(p.Filename), p.Line), fmt.Sprintf(format, args...)})
}

func (c *ownership) checkDeclaration(decl ast.Decl) {
	var receiver *types.Named
	if f, ok := decl.(*ast.FuncDecl); ok {
		if r := c.info.Defs[f.Name].(*types.Func).Signature().Recv(); r != nil {
			receiver = namedOf(r.Type())
		} else if f.Name.Name == "New" {
			c.findParts(f)
		}
	}
	for node := range ast.Preorder(decl) {
		for _, target := range c.targets(node) {
			c.checkWrite(target, receiver)
		}
		switch node := node.(type) {
		case *ast.IfStmt:
			c.checkHeader(node.Init)
		case *ast.SwitchStmt:
			c.checkHeader(node.Init)
		case *ast.TypeSwitchStmt:
			c.checkHeader(node.Init)
		case *ast.StructType:
			c.checkHoldsNoCentre(node)
		}
	}
}

// targets returns what a statement or a call of a built-in function writes to.
func (c *ownership) targets(node ast.Node) []ast.Expr {
	switch node := node.(type) {
	case *ast.AssignStmt:
		return node.Lhs
	case *ast.IncDecStmt:
		return []ast.Expr{node.X}
	case *ast.RangeStmt:
		return []ast.Expr{node.Key, node.Value}
	case *ast.CallExpr:
		name, _ := node.Fun.(*ast.Ident)
		if builtin, ok := c.info.Uses[name].(*types.Builtin); ok && slices.Contains([]string{"delete", "clear", "copy"}, builtin.Name()) {
			return node.Args[:1]
		}
	}
	return nil
}

// checkWrite finds the field that a target is in. A message has no owner, unless it is itself a field.
func (c *ownership) checkWrite(target ast.Expr, receiver *types.Named) {
	switch target := target.(type) {
	case *ast.ParenExpr:
		c.checkWrite(target.X, receiver)
	case *ast.IndexExpr:
		c.checkWrite(target.X, receiver)
	case *ast.SliceExpr:
		c.checkWrite(target.X, receiver)
	case *ast.StarExpr:
		whole := c.info.TypeOf(target)
		if fields, ok := whole.Underlying().(*types.Struct); ok && fields.NumFields() > 0 && !c.mayWrite(target, fields.Field(0), receiver) {
			c.complain(target.Pos(), "%s overwrites another's struct: give %s a method", types.ExprString(target), c.name(whole))
		}
	case *ast.SelectorExpr:
		selection := c.info.Selections[target]
		switch {
		case selection == nil: // a variable of another package
		case !c.mayWrite(target, selection.Obj().(*types.Var), receiver):
			c.complain(target.Pos(), "%s is another's field: give its type a method", types.ExprString(target))
		case isMessage(selection.Obj()) && !selection.Indirect():
			c.checkWrite(target.X, receiver)
		}
	}
}

// mayWrite reports whether a field is a message's, or is written by a method of its type or in its type's file.
func (c *ownership) mayWrite(at ast.Node, field *types.Var, receiver *types.Named) bool {
	field = field.Origin()
	if field.Pkg() != c.pkg {
		return isMessage(field)
	}
	return c.files.File(field.Pos()) == c.files.File(at.Pos()) || slices.Contains(fieldsOf(receiver), field)
}

// isMessage reports whether a field is plain data from the wire. The versions and stamps in records are package entity's.
func isMessage(field types.Object) bool {
	from := field.Pkg().Path()
	return from == module+"internal/wire" || from == module+"entity"
}

func (c *ownership) checkHeader(init ast.Stmt) {
	assignment, ok := init.(*ast.AssignStmt)
	declares := ok && assignment.Tok == token.DEFINE
	if init != nil && !declares {
		c.complain(init.Pos(), "a header hides a step: give it a line of its own")
	}
}

func (c *ownership) checkHoldsNoCentre(node *ast.StructType) {
	for _, field := range node.Fields.List {
		for _, held := range namedIn(c.info.TypeOf(field.Type)) {
			if isCentre(held) {
				c.complain(field.Pos(), "a struct holds the %s: give it the parts that it needs", c.name(held))
			}
		}
	}
}

// findParts collects the package's structs to which New has a pointer, if it returns a centre.
func (c *ownership) findParts(constructor *ast.FuncDecl) {
	results := constructor.Type.Results
	if results == nil || !isCentre(namedOf(c.info.TypeOf(results.List[0].Type))) {
		return
	}
	for node := range ast.Preorder(constructor.Body) {
		expr, _ := node.(ast.Expr)
		pointer, ok := c.info.TypeOf(expr).(*types.Pointer)
		if !ok || c.info.Types[expr].IsType() {
			continue
		}
		part := namedOf(pointer)
		if part != nil && part.Obj().Pkg() == c.pkg && !isCentre(part) && !slices.Contains(c.parts, part) {
			c.parts = append(c.parts, part)
		}
	}
}

func (c *ownership) checkPartsPointOneWay() {
	for _, part := range c.parts {
		if cycle := c.wayBack([]*types.Named{part}, map[*types.Named]bool{}); cycle != nil {
			var names []string
			for _, step := range cycle {
				names = append(names, c.name(step))
			}
			c.complain(part.Obj().Pos(), "parts hold each other: %s", strings.Join(names, " > "))
		}
	}
}

// wayBack extends a chain of structs, each holding the next, until it is back at its start by way of another part.
// A part and its own elements may point at each other.
func (c *ownership) wayBack(chain []*types.Named, seen map[*types.Named]bool) []*types.Named {
	isPart := func(n *types.Named) bool { return slices.Contains(c.parts, n) }
	for _, held := range namedIn(chain[len(chain)-1].Underlying()) {
		longer := append(slices.Clip(chain), held)
		if held == chain[0] && slices.ContainsFunc(chain[1:], isPart) {
			return longer
		}
		if held == chain[0] || seen[held] || held.Obj().Pkg() != c.pkg || isCentre(held) {
			continue
		}
		seen[held] = true
		if cycle := c.wayBack(longer, seen); cycle != nil {
			return cycle
		}
	}
	return nil
}

func (c *ownership) name(typ types.Type) string {
	return types.TypeString(typ, types.RelativeTo(c.pkg))
}

func isCentre(n *types.Named) bool { return n != nil && slices.Contains(centres, n.Obj().Name()) }

// namedOf returns the declared type that typ is or points to, or nil.
func namedOf(typ types.Type) *types.Named {
	if pointer, ok := typ.(*types.Pointer); ok {
		typ = pointer.Elem()
	}
	named, _ := types.Unalias(typ).(*types.Named)
	return named
}

func fieldsOf(n *types.Named) []*types.Var {
	if n == nil {
		return nil
	}
	if fields, ok := n.Origin().Underlying().(*types.Struct); ok {
		return slices.Collect(fields.Fields())
	}
	return nil
}

// namedIn returns the declared types that a type is made of, without looking inside them.
func namedIn(typ types.Type) (found []*types.Named) {
	switch typ := types.Unalias(typ).(type) {
	case *types.Named:
		found = append(found, typ.Origin())
		for argument := range typ.TypeArgs().Types() {
			found = append(found, namedIn(argument)...)
		}
	case *types.Struct:
		for field := range typ.Fields() {
			found = append(found, namedIn(field.Type())...)
		}
	case *types.Map:
		return append(namedIn(typ.Key()), namedIn(typ.Elem())...)
	case interface{ Elem() types.Type }:
		return namedIn(typ.Elem())
	}
	return found
}
