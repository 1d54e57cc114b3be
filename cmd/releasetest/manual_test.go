package releasetest

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
)

// assumed declares the names that snippets use and do not declare.
const assumed = "testdata/assumed.go"

// implied is what a snippet with no package clause has imported.
var implied = []string{
	"context", "errors", "fmt", "log", "slices", "testing", "time",
	module + "clientsdk", module + "entity", module + "relay", module + "shared", module + "shared/netsim",
	module + "loadtest", module + "loadtest/gametest",
}

var (
	goBlock   = regexp.MustCompile("(?ms)^```go\n(.*?)^```$")
	anyBlock  = regexp.MustCompile("(?ms)^```.*?^```$")
	codeSpan  = regexp.MustCompile("`[^`\n]*`")
	link      = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading   = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInSlug = regexp.MustCompile(`[^\p{L}\p{N} _-]`)
)

func TestTheManualsCodeCompiles(t *testing.T) {
	type snippet struct {
		source []*ast.File
		whole  bool
	}
	var (
		files    = token.NewFileSet()
		snippets []snippet
		imported []string
	)
	for _, page := range filesWith(t, ".md") {
		text := read(t, path.Join(moduleRoot, page))
		for _, at := range goBlock.FindAllStringSubmatchIndex(text, -1) {
			code, line := text[at[2]:at[3]], 1+strings.Count(text[:at[2]], "\n")
			whole := strings.HasPrefix(code, "package ")
			source := parseSnippet(t, files, fmt.Sprintf("\n//line %s:%d\n%s", page, line, code), whole)
			snippets = append(snippets, snippet{source, whole})
			for _, spec := range source[0].Imports {
				imported = append(imported, strings.Trim(spec.Path.Value, `"`))
			}
		}
	}
	if len(snippets) == 0 {
		t.Fatal("no code was found")
	}

	imports := compiled(t, files, imported...)
	for _, s := range snippets {
		config := types.Config{Importer: imports, Error: func(err error) {
			// A fragment need not use all that it declares or imports.
			if s.whole || !strings.Contains(err.Error(), "and not used") {
				t.Error(err)
			}
		}}
		_, _ = config.Check("snippet", files, s.source, nil) // Error has had them all
	}
	if t.Failed() {
		t.Logf("A name that statements take for granted belongs in cmd/releasetest/%s.", assumed)
	}
}

// parseSnippet makes a package of a whole file, of declarations, or of the statements of a function that returns an error.
func parseSnippet(t *testing.T, files *token.FileSet, code string, whole bool) []*ast.File {
	t.Helper()
	parse := func(name, text string) (*ast.File, error) { return parser.ParseFile(files, name, text, 0) }
	if whole {
		file, err := parse("", code)
		must(t, err)
		return []*ast.File{file}
	}
	head := "package snippet\nimport (\"" + strings.Join(implied, `"; "`) + "\")\n"
	if file, err := parse("", head+code); err == nil {
		return []*ast.File{file}
	}
	file, err := parse("", head+"func _() error {"+code+"return nil\n}")
	must(t, err)
	names, err := parse(assumed, read(t, assumed))
	must(t, err)
	return []*ast.File{file, names}
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	checked := 0
	for _, page := range filesWith(t, ".md") {
		for _, target := range matches(link, codeSpan.ReplaceAllString(prose(t, page), "")) {
			if strings.Contains(target, ":") {
				continue // another site's
			}
			checked++
			name, anchor, _ := strings.Cut(target, "#")
			file := page
			if name != "" {
				file = path.Join(path.Dir(page), name)
			}
			if _, err := os.Stat(path.Join(moduleRoot, file)); err != nil {
				t.Errorf("%s links to %s, which does not exist", page, target)
			} else if anchor != "" && path.Ext(file) == ".md" && !anchors(t, file)[anchor] {
				t.Errorf("%s links to %s, but %s has no such heading", page, target, file)
			}
		}
	}
	if checked == 0 {
		t.Fatal("no links were found")
	}
}

func prose(t *testing.T, page string) string {
	return anyBlock.ReplaceAllString(read(t, path.Join(moduleRoot, page)), "")
}

// anchors names a page's headings as GitHub does.
func anchors(t *testing.T, page string) map[string]bool {
	names := map[string]bool{}
	for _, title := range matches(heading, prose(t, page)) {
		slug := strings.ReplaceAll(notInSlug.ReplaceAllString(strings.ToLower(title), ""), " ", "-")
		name := slug
		for n := 1; names[name]; n++ {
			name = fmt.Sprintf("%s-%d", slug, n)
		}
		names[name] = true
	}
	return names
}
