package store

import (
	"bytes"
	"encoding/binary"
	"hash/fnv"
	"io"
	"slices"
)

// The layout of bbolt's file, version 2, whose numbers are in the machine's byte order.
const (
	boltMagic = 0xED0CDAED
	pageSize  = 4096 // set at creation, so that the file is the same on every system

	pageHeaderSize   = 16 // id, flags, count, overflow
	metaSize         = 64
	elementSize      = 16
	bucketHeaderSize = 16 // root page, sequence

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
	bucketEntry  = 0x01

	// maxDepth is far beyond any real tree, and bounds the check's recursion.
	maxDepth = 64
)

var native = binary.NativeEndian

// pageCheck proves that bbolt can walk a file and write to it. bbolt trusts its pages: a bad one
// can make it fault, loop, exhaust memory or overwrite live data, and its own Check runs on a
// goroutine where a fault cannot be caught. This one only reads, and bounds everything first.
type pageCheck struct {
	file io.ReaderAt
	seen []bool // by page id; each page must be in the tree or free, exactly once
}

// checkHead tells a bbolt file with both of its meta pages intact from anything else, and
// returns the newer meta. bbolt would fall back on the older one, and silently lose a commit.
func checkHead(file io.ReaderAt, size int64) ([]byte, error) {
	if size == 0 {
		return nil, damaged("it is empty")
	}
	head := make([]byte, 2*pageSize)
	if _, err := file.ReadAt(head[:min(size, 2*pageSize)], 0); err != nil {
		return nil, err
	}
	metas := [2][]byte{head[pageHeaderSize:][:metaSize], head[pageSize+pageHeaderSize:][:metaSize]}
	if native.Uint32(metas[0]) != boltMagic && native.Uint32(metas[1]) != boltMagic {
		if !slices.ContainsFunc(head, func(b byte) bool { return b != 0 }) {
			return nil, damaged("it begins with zeros")
		}
		return nil, ErrForeign
	}
	for i, meta := range metas {
		sum := fnv.New64a()
		_, _ = sum.Write(meta[:metaSize-8])
		if sum.Sum64() != native.Uint64(meta[metaSize-8:]) {
			return nil, damaged("header page %d has a wrong checksum", i)
		}
		if native.Uint32(meta[8:]) != pageSize {
			return nil, ErrForeign
		}
	}
	if native.Uint64(metas[1][48:]) > native.Uint64(metas[0][48:]) { // the transaction ids
		return metas[1], nil
	}
	return metas[0], nil
}

func checkPages(file io.ReaderAt, size int64) error {
	meta, err := checkHead(file, size)
	if err != nil {
		return err
	}
	root, freelist, pages := native.Uint64(meta[16:]), native.Uint64(meta[32:]), native.Uint64(meta[40:])
	if pages < 2 || pages > uint64(size/pageSize) {
		return damaged("it is cut short: %d of its %d pages are left", size/pageSize, pages)
	}
	if freelist == ^uint64(0) { // a store always writes its free list
		return ErrForeign
	}
	c := pageCheck{file, make([]bool, pages)}
	c.seen[0], c.seen[1] = true, true
	if err := c.freelist(freelist); err != nil {
		return err
	}
	if err := c.tree(root, nil, nil, 0); err != nil {
		return err
	}
	if id := slices.Index(c.seen, false); id >= 0 {
		return damaged("page %d is lost", id)
	}
	return nil
}

func (c *pageCheck) claim(id uint64) error {
	if id >= uint64(len(c.seen)) || c.seen[id] {
		return damaged("page %d is outside the file or used twice", id)
	}
	c.seen[id] = true
	return nil
}

// read claims and returns a page with its overflow.
func (c *pageCheck) read(id uint64) ([]byte, error) {
	if err := c.claim(id); err != nil {
		return nil, err
	}
	page := make([]byte, pageSize)
	if _, err := c.file.ReadAt(page, int64(id)*pageSize); err != nil {
		return nil, err
	}
	if native.Uint64(page) != id {
		return nil, malformed(id)
	}
	overflow := uint64(native.Uint32(page[12:]))
	for i := range overflow {
		if err := c.claim(id + 1 + i); err != nil {
			return nil, err
		}
	}
	page = append(page, make([]byte, overflow*pageSize)...)
	_, err := c.file.ReadAt(page[pageSize:], int64(id+1)*pageSize)
	return page, err
}

func malformed(id uint64) error { return damaged("page %d is malformed", id) }

func (c *pageCheck) freelist(id uint64) error {
	page, err := c.read(id)
	if err != nil {
		return err
	}
	count, ids := uint64(native.Uint16(page[10:])), page[pageHeaderSize:]
	if count == 0xFFFF { // a long list begins with its length
		count, ids = native.Uint64(ids), ids[8:]
	}
	if native.Uint16(page[8:]) != freelistPage || count > uint64(len(ids)/8) {
		return malformed(id)
	}
	for i := range count {
		if err := c.claim(native.Uint64(ids[8*i:])); err != nil {
			return err
		}
	}
	return nil
}

// tree checks the pages from id down. Their keys must start with first and stay under limit, if given.
func (c *pageCheck) tree(id uint64, first, limit []byte, depth int) error {
	page, err := c.read(id)
	if err != nil {
		return err
	}
	return c.node(id, page, first, limit, depth)
}

// node checks page id, or a small bucket's page that lies inside it.
func (c *pageCheck) node(id uint64, page, first, limit []byte, depth int) error {
	items, ok := elements(page)
	if !ok || depth > maxDepth ||
		first != nil && (len(items) == 0 || !bytes.Equal(items[0].key, first)) {
		return malformed(id)
	}
	for i, item := range items {
		next := limit
		if i+1 < len(items) {
			next = items[i+1].key
		}
		var err error
		switch {
		case next != nil && bytes.Compare(item.key, next) >= 0:
			err = damaged("the keys of page %d are out of order", id)
		case item.branch:
			err = c.tree(item.child, item.key, next, depth+1)
		case item.bucket && item.child != 0:
			err = c.tree(item.child, nil, nil, depth+1)
		case item.bucket && (len(item.inline) < pageHeaderSize || native.Uint64(item.inline) != 0):
			err = malformed(id) // bbolt would free the page that it claims to be
		case item.bucket:
			err = c.node(id, item.inline, nil, nil, depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// element is one key of a page, and what lies under it.
type element struct {
	key            []byte
	branch, bucket bool
	child          uint64 // the page below a branch, or a bucket's root
	inline         []byte // the page of a bucket that has no root
}

// elements parses a branch or a leaf, and reports whether all of it lies within page.
func elements(page []byte) ([]element, bool) {
	if len(page) < pageHeaderSize {
		return nil, false
	}
	kind, count := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	if kind != leafPage && (kind != branchPage || count == 0) || pageHeaderSize+count*elementSize > len(page) {
		return nil, false
	}
	items := make([]element, count)
	for i := range items {
		item, at := &items[i], page[pageHeaderSize+i*elementSize:]
		word := func(n int) uint64 { return uint64(native.Uint32(at[4*n:])) }
		flags, start, keySize, valueSize := word(0), word(1), word(2), word(3)
		if kind == branchPage {
			flags, start, keySize, valueSize = 0, word(0), word(1), 0
			item.branch, item.child = true, native.Uint64(at[8:])
		}
		item.bucket = flags == bucketEntry
		if flags > bucketEntry || keySize == 0 || start+keySize+valueSize > uint64(len(at)) ||
			item.bucket && valueSize < bucketHeaderSize {
			return nil, false
		}
		item.key = at[start:][:keySize]
		if value := at[start+keySize:][:valueSize]; item.bucket {
			item.child, item.inline = native.Uint64(value), value[bucketHeaderSize:]
		}
	}
	return items, true
}
