// Gzips stdin with Go's own encoder, at the level that the argument names.
package main

import (
	"compress/gzip"
	"io"
	"os"
	"strconv"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func main() {
	level, err := strconv.Atoi(os.Args[1])
	check(err)
	writer, err := gzip.NewWriterLevel(os.Stdout, level)
	check(err)
	_, err = io.Copy(writer, os.Stdin)
	check(err)
	check(writer.Close())
}
