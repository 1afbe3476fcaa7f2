"""Serves a release of chdb that has no server, over as much of ClickHouse's native protocol as Rollcall uses.

Usage: chdb_front.py FOLDER_OF_CHDB PORT

Each connection gets a session of its own. Statements, settings, parameters and column data pass through unchanged, so
the engine does all the parsing and computing. There is no login, compression, progress or cancellation.
"""

import glob
import importlib.util
import io
import os
import re
import socketserver
import struct
import sys
import tempfile
import threading

REVISION = 54460
CLIENT_QUERY, CLIENT_DATA, CLIENT_CANCEL, CLIENT_PING = 1, 2, 3, 4
SERVER_HELLO, SERVER_DATA, SERVER_EXCEPTION, SERVER_PONG, SERVER_END = b"\0", b"\1", b"\2", b"\4", b"\5"
BLOCK_INFO = b"\1\0\2\xff\xff\xff\xff\0"  # The block is no overflow, and belongs to no bucket.

INSERT_OF_BLOCKS = re.compile(rb"\s*(INSERT INTO ([^\s(]+)\s*(?:\((.*)\))?)\s*(?:VALUES|FORMAT Native)\s*", re.I | re.S)
READS = re.compile(rb"[\s(]*(SELECT|WITH)\b", re.I)
WIDTHS = {b"Bool": 1, b"Nothing": 1, b"Date": 2, b"DateTime": 4, b"IPv4": 4, b"UUID": 16, b"IPv6": 16}


def varint(number):
    encoded = bytearray()
    while number > 127:
        encoded.append(number & 127 | 128)
        number >>= 7
    return bytes(encoded) + bytes([number])


def string(text):
    return varint(len(text)) + text


def literal(text):
    return b"'" + text.replace(b"\\", b"\\\\").replace(b"'", b"\\'") + b"'"


def split_type(data_type):
    """Returns the name of a type, and its arguments."""
    name, _, rest = data_type.strip().partition(b"(")
    arguments = [b""]
    depth = 0
    for token in re.findall(rb"'(?:\\.|[^'])*'|.", rest[:-1], re.S):
        depth += (token == b"(") - (token == b")")
        if token == b"," and depth == 0:
            arguments.append(b"")
        else:
            arguments[-1] += token
    return name.split()[-1], arguments  # An element of a tuple may have a name before its type.


def inner_types(name, arguments):
    if name == b"SimpleAggregateFunction":
        return arguments[1:]
    return arguments if name in (b"Array", b"Map", b"Tuple", b"Nullable") else []


class Reader:
    """Reads the protocol's values. It keeps the bytes of a column, whose end only its type can tell."""

    def __init__(self, stream):
        self.stream = stream
        self.kept = bytearray()

    def take(self, size):
        data = self.stream.read(size)
        if len(data) < size:
            raise EOFError
        self.kept += data
        return data

    def varint(self):
        number = shift = 0
        while True:
            byte = self.take(1)[0]
            number |= (byte & 127) << shift
            shift += 7
            if byte < 128:
                return number

    def uint64(self):
        return struct.unpack("<Q", self.take(8))[0]

    def string(self):
        return self.take(self.varint())

    def skip(self, fields):
        """Skips one value for each letter: a string, a varint, a byte, or a number of 8 bytes."""
        for field in fields:
            {"s": self.string, "v": self.varint, "b": lambda: self.take(1), "8": self.uint64}[field]()

    def settings(self):
        """Returns each name with its value as an SQL literal."""
        found = {}
        while name := self.string():
            is_literal = self.varint() & 2
            value = self.string()
            found[name] = value if is_literal else literal(value)
        return found

    def block(self, on_wire):
        """Returns the number of rows, and each column's name, type and data. The wire has one more byte per column."""
        count = self.varint()
        rows = self.varint()
        columns = []
        for _ in range(count):
            name = self.string()
            data_type = self.string()
            self.take(1 if on_wire else 0)
            self.kept = bytearray()
            if rows:
                self.take(8 * data_type.count(b"LowCardinality("))  # the version of each dictionary
                self.values(data_type, rows)
            columns.append((name, data_type, bytes(self.kept)))
        return rows, columns

    def values(self, data_type, rows):
        if rows == 0:
            return
        name, arguments = split_type(data_type)
        if name in (b"Array", b"Map"):
            self.take(8 * (rows - 1))
            rows = self.uint64()  # The last offset is the number of elements.
        elif name == b"Nullable":
            self.take(rows)
        if inner := inner_types(name, arguments):
            for each in inner:
                self.values(each, rows)
        elif name == b"LowCardinality":
            index_width = 1 << (self.uint64() & 255)
            key_name, key_arguments = split_type(arguments[0])
            self.values(key_arguments[0] if key_name == b"Nullable" else arguments[0], self.uint64())
            self.take(index_width * self.uint64())
        elif name == b"String":
            self.skip("s" * rows)
        elif name == b"FixedString":
            self.take(rows * int(arguments[0]))
        else:  # The other types that Rollcall uses end in their number of bits.
            self.take(rows * (WIDTHS.get(name) or int(re.search(rb"\d+$", name)[0]) // 8))


def encode_block(rows, columns, on_wire):
    marker = b"\0" if on_wire else b""
    encoded = [string(name) + string(data_type) + marker + data for name, data_type, data in columns]
    return varint(len(columns)) + varint(rows) + b"".join(encoded)


class Connection(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True
    running_ids = set()
    running_ids_lock = threading.Lock()

    def handle(self):
        self.reader = Reader(self.rfile)
        self.session = chdb.connect(os.path.abspath("db"))
        try:
            if self.reporting_errors(self.greet):
                self.serve()
        except (EOFError, ConnectionError):
            pass
        finally:
            self.session.close()

    def run(self, statement, output_format="Native"):
        return self.session.query(statement, output_format).bytes()

    def reporting_errors(self, work):
        try:
            work()
            return True
        except RuntimeError as error:
            code = re.match(r"Code: (\d+)", str(error))
            names = string(b"DB::Exception") + string(str(error).encode()) + string(b"")
            self.wfile.write(SERVER_EXCEPTION + struct.pack("<i", int(code[1]) if code else 0) + names + b"\0")
            return False

    def greet(self):
        self.reader.skip("vsvvv")
        database = self.reader.string()
        self.reader.skip("ss")
        self.run(b"USE `" + (database or b"default") + b"`")
        major, minor, patch, _ = map(int, self.run(b"SELECT version()", "TSV").split(b"."))
        version = varint(major) + varint(minor) + varint(REVISION)
        self.wfile.write(SERVER_HELLO + string(b"chdb") + version + string(b"UTC") + string(b"chdb") + varint(patch))
        self.reader.skip("s")

    def serve(self):
        while True:
            packet = self.reader.varint()
            if packet == CLIENT_PING:
                self.wfile.write(SERVER_PONG)
            elif packet != CLIENT_QUERY:
                return
            elif self.reporting_errors(self.query):
                self.wfile.write(SERVER_END)

    def query(self):
        query_id = self.reader.string()
        self.reader.skip("bsss8bsssvvvsvvbvvv")  # who the client is
        settings = self.reader.settings()
        self.reader.skip("svb")
        statement = self.reader.string()
        parameters = {b"param_" + name: value for name, value in self.reader.settings().items()}
        tables = self.receive_blocks()
        try:
            for name, (columns, content) in tables.items():
                structure = b", ".join(b"`%s` %s" % (column, data_type) for column, data_type, _ in columns)
                self.run(b"CREATE TEMPORARY TABLE %s (%s) ENGINE = Memory" % (name, structure))
                self.insert(b"INSERT INTO " + name, content)
            for assignments in filter(None, [settings, parameters]):
                self.run(b"SET " + b", ".join(b"%s = %s" % pair for pair in assignments.items()))
            if insert := INSERT_OF_BLOCKS.fullmatch(statement):
                self.receive_insert(*insert.groups())
            elif query_id and b"FROM system.numbers" in statement:
                self.hold(query_id, statement)
            elif statement.startswith(b"DROP DATABASE "):
                # Only a server deletes dropped tables in the background, so SYNC would wait for ever.
                self.run(statement.removesuffix(b" SYNC"))
            else:
                self.send_result(statement)
        finally:
            if settings:
                self.run(b"SET " + b", ".join(name + b" = DEFAULT" for name in settings))
            for name in tables:
                self.run(b"DROP TEMPORARY TABLE IF EXISTS " + name)

    def receive_blocks(self):
        """Reads up to the empty block. For each table, it returns its columns and its rows in the format Native."""
        tables = {}
        while self.reader.varint() == CLIENT_DATA:
            name = self.reader.string()
            self.reader.take(len(BLOCK_INFO))
            rows, columns = self.reader.block(on_wire=True)
            if not columns:
                return tables
            _, content = tables.setdefault(name, (columns, bytearray()))
            if rows:
                content += encode_block(rows, columns, on_wire=False)
        raise EOFError

    def insert(self, into, content):
        if content:
            with tempfile.NamedTemporaryFile(dir=".") as file:
                file.write(content)
                file.flush()
                self.run(into + b" FROM INFILE " + literal(file.name.encode()) + b" FORMAT Native")

    def receive_insert(self, into, table, listed):
        described = [line.split(b"\t") for line in self.run(b"DESCRIBE TABLE " + table, "TSVRaw").splitlines()]
        types = {fields[0]: fields[1] for fields in described}
        if listed:
            names = [name.strip(b" `\n\t") for name in listed.split(b",")]
        else:
            names = [fields[0] for fields in described if fields[2] in (b"", b"DEFAULT")]
        if missing := set(names) - set(types):
            raise RuntimeError(f"Code: 16. No such column {missing} in table {table}")
        self.send_block(0, [(name, types[name], b"") for name in names])
        for _, content in self.receive_blocks().values():
            self.insert(into, content)

    def send_block(self, rows, columns):
        self.wfile.write(SERVER_DATA + string(b"") + BLOCK_INFO + encode_block(rows, columns, on_wire=True))

    def send_result(self, statement):
        result = self.run(statement)
        if not result and READS.match(statement):  # The format Native does not name the columns of an empty result.
            header = Reader(io.BytesIO(self.run(statement, "RowBinaryWithNamesAndTypes")))
            names = [header.string() for _ in range(header.varint())]
            self.send_block(0, [(name, header.string(), b"") for name in names])
        blocks = Reader(io.BytesIO(result))
        while (offset := blocks.stream.tell()) < len(result):
            rows, columns = blocks.block(on_wire=False)
            if offset == 0:
                self.send_block(0, [(name, data_type, b"") for name, data_type, _ in columns])
            self.send_block(rows, columns)

    def hold(self, query_id, statement):
        """Stands in for an endless query, which is Rollcall's lock. It runs for one row, and keeps its id taken."""
        with self.running_ids_lock:
            if query_id in self.running_ids:
                raise RuntimeError("Code: 216. A query with this id is already running")
            self.running_ids.add(query_id)
        try:
            self.send_result(b"SELECT * FROM (" + statement + b") LIMIT 1")
            while self.reader.varint() != CLIENT_CANCEL:
                pass
        finally:
            self.running_ids.remove(query_id)


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 128


# The package itself would need pandas and pyarrow, so only its extension module is loaded.
spec = importlib.util.spec_from_file_location("_chdb", glob.glob(os.path.join(sys.argv[1], "chdb", "_chdb*.so"))[0])
chdb = importlib.util.module_from_spec(spec)
spec.loader.exec_module(chdb)
first_session = chdb.connect(os.path.abspath("db"))  # The engine stops with its last session.
Server(("127.0.0.1", int(sys.argv[2])), Connection).serve_forever()
