package releasetest

import (
	"flag"
	"fmt"
	"go/ast"
	"go/build"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const listing = "testdata/api.txt"

var update = flag.Bool("update", false, "write "+listing+" again")

func TestTheAPIIsAsListed(t *testing.T) {
	now := slices.Concat(exportedNames(t), programFlags(t))
	slices.Sort(now)
	if *update {
		must(t, os.WriteFile(listing, []byte(strings.Join(now, "\n")+"\n"), 0o644))
	}
	listed := strings.Split(strings.TrimSpace(read(t, listing)), "\n")
	if gone := without(listed, now); gone != "" {
		t.Errorf("These were removed or changed. After a release that BREAKS those who use them, so put them back:\n%s", gone)
	}
	if added := without(now, listed); added != "" {
		t.Errorf("These are new, and once released must work for good:\n%s", added)
	}
	if t.Failed() {
		t.Log("To accept the difference: go test ./cmd/releasetest -update")
	}
}

func without(lines, others []string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) }), "\n")
}

// exportedNames has a line for each name that another module can use.
func exportedNames(t *testing.T) (lines []string) {
	// Every platform gives one listing, and it has the package that needs a window.
	platform := build.Default
	platform.GOOS, platform.GOARCH, platform.BuildTags = "linux", "amd64", []string{"desktop"}

	files, sources := token.NewFileSet(), map[string][]*ast.File{}
	var packages []string
	for _, name := range filesWith(t, ".go") {
		dir := path.Dir(name)
		built, err := platform.MatchFile(filepath.Join(moduleRoot, dir), path.Base(name))
		must(t, err)
		if !built || strings.HasSuffix(name, "_test.go") || isInternal(dir) {
			continue
		}
		file, err := parser.ParseFile(files, filepath.Join(moduleRoot, name), nil, parser.SkipObjectResolution)
		must(t, err)
		if file.Name.Name != "main" {
			if sources[dir] = append(sources[dir], file); len(sources[dir]) == 1 {
				packages = append(packages, module+dir)
			}
		}
	}

	// Ebiten may not have been built, so errors are let pass. One that touches an exported name changes its line.
	config := types.Config{Importer: compiled(t, files, packages...), IgnoreFuncBodies: true, Error: func(error) {}}
	for dir, source := range sources {
		pkg, _ := config.Check(module+dir, files, source, nil)
		qualify := func(other *types.Package) string {
			if isInternal(other.Path()) {
				t.Errorf("%s exposes a type of %s, whose changes this listing would miss", dir, other.Path())
			}
			if other == pkg {
				return ""
			}
			return other.Name()
		}
		for _, name := range pkg.Scope().Names() {
			if token.IsExported(name) {
				for _, line := range describe(pkg.Scope().Lookup(name), qualify) {
					lines = append(lines, dir+": "+line)
				}
			}
		}
	}
	return lines
}

func isInternal(dir string) bool { return slices.Contains(strings.Split(dir, "/"), "internal") }

// describe gives a type a line for each field and method, and anything else one line.
func describe(object types.Object, qualify types.Qualifier) []string {
	name := object.Name()
	switch object := object.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("%s = %s", types.ObjectString(object, qualify), object.Val().ExactString())}
	case *types.Func:
		return []string{"func " + name + signature(object.Signature(), qualify)}
	case *types.TypeName:
		if !object.IsAlias() {
			return describeType(name, object.Type(), qualify)
		}
	}
	return []string{types.ObjectString(object, qualify)}
}

func describeType(name string, typ types.Type, qualify types.Qualifier) (lines []string) {
	head := "type " + types.TypeString(typ, qualify)
	if fields, ok := typ.Underlying().(*types.Struct); ok {
		lines = append(lines, head+" struct")
		if types.Comparable(typ) && !isHandle(typ.(*types.Named)) {
			lines = append(lines, "type "+name+" is comparable")
		}
		for i := range fields.NumFields() {
			if field := fields.Field(i); field.Exported() {
				line := fmt.Sprintf("field %s.%s %s %s", name, field.Name(), types.TypeString(field.Type(), qualify), fields.Tag(i))
				if line = strings.TrimSpace(line); field.Embedded() {
					line += ", embedded"
				}
				lines = append(lines, line)
			}
		}
	} else {
		lines = append(lines, head+" "+types.TypeString(typ.Underlying(), qualify))
	}
	onValue := types.NewMethodSet(typ)
	for selection := range types.NewMethodSet(types.NewPointer(typ)).Methods() {
		method, receiver := selection.Obj().(*types.Func), name
		if onValue.Lookup(method.Pkg(), method.Name()) == nil {
			receiver = "(*" + name + ")"
		}
		if method.Exported() && !listedElsewhere(typ, selection.Index()) {
			lines = append(lines, "method "+receiver+"."+method.Name()+signature(method.Signature(), qualify))
		}
	}
	return lines
}

// isHandle reports whether a type has methods, all on its pointer. Nobody compares the values of such a type.
func isHandle(typ *types.Named) bool {
	for method := range typ.Methods() {
		if _, onPointer := method.Signature().Recv().Type().(*types.Pointer); !onPointer {
			return false
		}
	}
	return typ.NumMethods() > 0
}

// listedElsewhere reports whether a method comes from an embedded type that is exported itself.
func listedElsewhere(typ types.Type, index []int) bool {
	return len(index) > 1 && typ.Underlying().(*types.Struct).Field(index[0]).Exported()
}

// signature leaves out the names of parameters and results, which are free to change.
func signature(s *types.Signature, qualify types.Qualifier) string {
	unnamed := func(tuple *types.Tuple) *types.Tuple {
		var vars []*types.Var
		for v := range tuple.Variables() {
			vars = append(vars, types.NewParam(token.NoPos, nil, "", v.Type()))
		}
		return types.NewTuple(vars...)
	}
	bare := types.NewSignatureType(nil, nil, nil, unnamed(s.Params()), unnamed(s.Results()), s.Variadic())
	text := strings.TrimPrefix(types.TypeString(bare, qualify), "func")
	if s.TypeParams().Len() == 0 {
		return text
	}
	var parameters []string
	for p := range s.TypeParams().TypeParams() {
		parameters = append(parameters, p.Obj().Name()+" "+types.TypeString(p.Constraint(), qualify))
	}
	return "[" + strings.Join(parameters, ", ") + "]" + text
}

var (
	// Descriptions are indented further than either of these.
	helpEntry   = regexp.MustCompile(`(?m)^  (?:-\w, |    )?(--[a-z-]+\S*|\[?<\w+>\]?)`)
	helpCommand = regexp.MustCompile(`(?m)^  ([a-z]+) .*\[flags\]$`)
)

// programFlags has a line for each command, argument and flag, with the default if --help shows it there.
func programFlags(t *testing.T) (lines []string) {
	bin := t.TempDir()
	output(t, "go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", bin, "./cmd/...")
	programs, err := os.ReadDir(bin)
	must(t, err)
	for _, program := range programs {
		file, prefix := filepath.Join(bin, program.Name()), "cmd/"+strings.TrimSuffix(program.Name(), ".exe")+": "
		help := output(t, file, "--help")
		common := matches(helpEntry, help)
		for _, entry := range common {
			lines = append(lines, prefix+entry)
		}
		for _, command := range matches(helpCommand, help) {
			lines = append(lines, prefix+command)
			for _, entry := range matches(helpEntry, output(t, file, command, "--help")) {
				if !slices.Contains(common, entry) {
					lines = append(lines, prefix+command+" "+entry)
				}
			}
		}
	}
	return lines
}

func matches(pattern *regexp.Regexp, text string) (groups []string) {
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		groups = append(groups, match[1])
	}
	return groups
}
