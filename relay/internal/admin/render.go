package admin

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"time"
)

//go:embed web
var web embed.FS

// templates are parsed on first use, since most embedders never show a page.
var templates = sync.OnceValue(func() *template.Template {
	functions := template.FuncMap{"visible": visible, "milliseconds": milliseconds}
	return template.Must(template.New("").Funcs(functions).ParseFS(web, "web/*.html"))
})

func serveStyle(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/css; charset=utf-8") // A Windows registry may say otherwise.
	http.ServeFileFS(w, r, web, "web/style.css")
}

func (s *server) render(w http.ResponseWriter, status int, page string, data any) {
	var html bytes.Buffer
	if err := templates().ExecuteTemplate(&html, page+".html", data); err != nil {
		s.log.Error("cannot make an admin page", "page", page, "err", err)
		http.Error(w, "cannot make the page: see the relay's log", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = html.WriteTo(w)
}

func (s *server) problem(w http.ResponseWriter, status int, text string) {
	s.render(w, status, "problem", text)
}

// query answers a malformed query itself. Request.URL.Query would drop the room from it, and no
// room means all of them.
func (s *server) query(w http.ResponseWriter, r *http.Request) (url.Values, bool) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		s.problem(w, http.StatusBadRequest, "The address is malformed: write % as %25 and ; as %3B.")
	}
	return query, err == nil
}

// number reads a count from a query, in which anything else means zero.
func number(text string) int {
	n, err := strconv.ParseUint(text, 10, 30)
	if err != nil {
		return 0
	}
	return int(n)
}

func milliseconds(d time.Duration) string {
	if d <= 0 {
		return "–"
	}
	return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
}

// pager says which rows of a list are shown, counting from 1, and links to the rest.
type pager struct {
	First, Last, Total int
	Previous, Next     string
}

func newPager(address func(offset int) string, offset, shown, size, total int) pager {
	p := pager{First: offset + 1, Last: offset + shown, Total: total}
	if offset > 0 {
		p.Previous = address(max(min(offset, total)-size, 0))
	}
	if p.Last < total {
		p.Next = address(p.Last)
	}
	return p
}
