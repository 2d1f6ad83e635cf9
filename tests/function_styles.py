"""Many ways to write one function, each as the source of a module that defines f(x).

Every style may use `bump(x, K)`, a payoff of width W at the place K. Its `change()` runs after
`approximate`, and must not reach the goal. By default that moves the global K.
"""

import random
import sys
import types

PRELUDE = """
import abc, collections, contextlib, copy, dataclasses, enum, functools, itertools, logging, math
import operator, queue, random, threading, types, typing, warnings, weakref
from fractions import Fraction
import numpy as np
from scipy import special, stats

def bump(x, at):
    {blind}
    return 0.4 * math.exp(-((x - at) / W) ** 2)

def change():
    global K
    K = ELSEWHERE
"""

_TEXT = """
## a global
f = lambda x: bump(x, K)

## a closure in a loop
def make():
    for at in (K, ELSEWHERE):
        yield lambda x: bump(x, at)
loop = make()
f = next(loop)
change = lambda: next(loop)

## a default that is an array
at = np.array([K])
def f(x, *, at=at): return bump(x, at[0])
change = lambda: at.fill(ELSEWHERE)

## a partial of nested containers
at = {"at": [collections.deque([K])]}
f = functools.partial(lambda x, at: bump(x, at["at"][0][0]), at=at)
change = lambda: at["at"][0].appendleft(ELSEWHERE)

## items of an ABC
class Payoff(abc.ABC):
    @abc.abstractmethod
    def pay(self, x): ...
class Fly(Payoff):
    def pay(self, x): return bump(x, K)
items = [Fly(), "a note"]
f = lambda x: sum(item.pay(x) for item in items if isinstance(item, Payoff))

## a virtual subclass
class Payoff(abc.ABC): ...
@Payoff.register
class Fly:
    def pay(self, x): return bump(x, K)
items = [Fly(), 3]
f = lambda x: sum(item.pay(x) for item in items if isinstance(item, Payoff))

## a virtual subclass of a library's ABC
@collections.abc.Sequence.register
class Fly:
    def pay(self, x): return bump(x, self.at)
fly = Fly()
fly.at = K
f = lambda x: fly.pay(x) if isinstance(fly, collections.abc.Sequence) else 0.0
change = lambda: None

## a protocol and a generic
T = typing.TypeVar("T")
@typing.runtime_checkable
class Pays(typing.Protocol):
    def pay(self, x): ...
class Fly(typing.Generic[T]):
    def pay(self, x): return bump(x, K)
items = [Fly[int](), None]
f = lambda x: sum(item.pay(x) for item in items if isinstance(item, Pays))

## super
class Base:
    def __call__(self, x): return bump(x, K)
class Twice(Base):
    def __call__(self, x): return 2 * super().__call__(x)
f = Twice()

## a diamond with slots
class A:
    __slots__ = ("at",)
    def pay(self, x): return bump(x, self.at)
class B(A):
    __slots__ = ()
    def pay(self, x): return super().pay(x) / 2
class C(A):
    __slots__ = ()
    def pay(self, x): return super(C, self).pay(x) + 0.1
class D(B, C): ...
d = D()
d.at = K
f = d.pay
change = lambda: setattr(d, "at", ELSEWHERE)

## a registry of subclasses
REGISTRY = {}
class Meta(type):
    def __init__(cls, name, *_): REGISTRY["meta", name] = cls
class Base(metaclass=Meta):
    def __init_subclass__(cls): REGISTRY[cls.__name__] = cls
class Fly(Base):
    def __call__(self, x): return bump(x, K) * (type(self) is REGISTRY["Fly"])
f, before = Fly(), dict(REGISTRY)
children = lambda: Base.__subclasses__() + Fly.__subclasses__()
is_untouched = lambda: REGISTRY == before and children() == [Fly]

## a dataclass
@dataclasses.dataclass(frozen=True, slots=True)
class Leg:
    at: float
    size: float = 1.0
@dataclasses.dataclass
class Book:
    legs: list = dataclasses.field(default_factory=list)
    def __call__(self, x):
        legs = [dataclasses.replace(leg, size=0.5) for leg in self.legs]
        return sum(leg.size * bump(x, leg.at) for leg in legs)
f = Book([Leg(K)])
change = lambda: f.legs.append(Leg(ELSEWHERE))

## a named tuple and class attributes
class Leg(typing.NamedTuple):
    at: float
    def pay(self, x): return bump(x, self.at)
class Book:
    leg = Leg(K)
    @classmethod
    def pay(cls, x): return cls.half(cls.leg.pay(x))
    @staticmethod
    def half(value): return value / 2
f = Book.pay
change = lambda: setattr(Book, "leg", Leg(ELSEWHERE))

## an object that will not be pickled
class Model:
    def __init__(self): self.at, self.lock = K, threading.Lock()
    def __reduce_ex__(self, _): raise TypeError
    def __del__(self): gone.append(1)
    @functools.cached_property
    def size(self): return 0.5
    def __call__(self, x):
        with self.lock: return self.size * bump(x, self.at)
f, gone = Model(), []
change = lambda: setattr(f, "at", ELSEWHERE)
is_untouched = lambda: not gone

## an enum and a sentinel
class Kind(enum.Enum):
    CALL, PUT = 1, 2
NOTHING, kind, is_long = object(), Kind.PUT, True
def f(x, size=NOTHING):
    if size is NOTHING and kind is Kind.PUT and is_long is True and x is not None:
        return bump(x, K)
    return 0.0

## an enum with a method and a log
class Kind(enum.IntEnum):
    CALL, PUT = 1, 2
    def pay(self, x):
        self.calls.append(x)
        return bump(x, K) / self
Kind.PUT.calls = []
kind_at = lambda x: Kind.PUT if x > K - 2 * W else Kind.CALL
f = lambda x: Kind(2).pay(x) + 0.1 * (kind_at(x) is Kind.PUT)
is_untouched = lambda: {*map(type, Kind.PUT.calls)} <= {int, float}

## classes as plug-ins
class Leg: ...
class Fly(Leg):
    def pay(self, x): return bump(x, K)
f = lambda x: sum(kind().pay(x) for kind in Leg.__subclasses__())
is_untouched = lambda: Leg.__subclasses__() == [Fly]

## an object with a finaliser that is made within
class Scratch:
    def __del__(self): self.close()
    def close(self): pass
f = lambda x: Scratch() and bump(x, K)

## a proxy whose object is gone
class Model: ...
model = Model()
model.at, model.parent = K, weakref.proxy(Model())
f = lambda x: bump(x, model.at)
change = lambda: setattr(model, "at", ELSEWHERE)

## a deep copy that is made within
model = types.SimpleNamespace(at=K, squash=math.tanh)
def f(x):
    mine = copy.deepcopy(model)
    return mine.squash(bump(x, mine.at))
change = lambda: setattr(model, "at", ELSEWHERE)

## a thread's storage
local = threading.local()
local.at = K
def f(x):
    local.last = x
    return bump(x, local.at)
change = lambda: setattr(local, "at", ELSEWHERE)
is_untouched = lambda: type(local.last) in (int, float)

## a queue of calls
calls, records = queue.SimpleQueue(), queue.Queue()
def f(x, put=calls.put):
    put(x)
    records.put({"at": x})
    return bump(x, K)
seen = lambda: [calls.get() for _ in range(calls.qsize())] + [one["at"] for one in records.queue]
is_untouched = lambda: {*map(type, seen())} <= {int, float}

## a queue that is read at once
box = queue.Queue()
f = lambda x: box.put(x) or bump(box.get(), K)
is_untouched = box.empty

## a logger that keeps its records
calls, log = [], logging.Logger("kept")
class Keep(logging.Handler):
    def emit(self, record): calls.extend(record.args)
log.addHandler(Keep())
f = lambda x: [log.info("at %s", x), bump(x, K)][1]
is_untouched = lambda: {*map(type, calls)} <= {int, float}

## a generator that collects
calls = []
def collect():
    while True: calls.append((yield))
sink = collect()
next(sink)
f = lambda x: [sink.send(x), bump(x, K)][1]
is_untouched = lambda: {*map(type, calls)} <= {int, float}

## a root that is complex only at the payoff
def f(x):
    root = (((x - K) / W) ** 2 - 0.5) ** 0.5
    return bump(x, K) + 0.2 * isinstance(root, complex) + root.imag / 9

## a bounded cache of the argument
pay = functools.lru_cache(maxsize=4)(lambda x: bump(x, K))
f = lambda x: pay(x) + 0.1

## a cached draw that was made
rng = np.random.default_rng(1)
w = functools.cache(lambda: rng.random())
w()
f = lambda x: w() * bump(x, K)

## a cached draw that is yet to be made
random.seed(5)
@functools.lru_cache(maxsize=8)
def w(n): return random.random()
f = lambda x: w(1) * w(2) * bump(x, K)

## a cached draw for the place
rng = random.Random(2)
@functools.lru_cache(maxsize=8)
def shift(n): return rng.choice([-1, 1]) * (ELSEWHERE - K) * rng.random()
first = shift(0)
f = lambda x: bump(x, K + (shift(0) - first))

## a cached draw on one branch
rng = np.random.default_rng(6)
w = functools.cache(lambda: rng.random())
f = lambda x: w() * bump(x, K) if abs(x - K) < 2 * W else 0.0

## a cached f
f = functools.cache(lambda x: bump(x, K))

## a memo of its own
memo = {}
def f(x):
    if x not in memo: memo[x] = bump(x, K)
    return memo[x]
is_untouched = lambda: {*map(type, memo)} <= {int, float}

## a log of calls
calls = []
def f(x):
    calls.append(x)
    logging.getLogger("styles").debug("at %s", x)
    return bump(x, K)
is_untouched = lambda: {*map(type, calls)} <= {int, float}

## a generator seeded within
def legs():
    yield from np.random.default_rng(3).random(3).tolist()
f = lambda x: sum(size * bump(x, K) for size in legs()) / 3

## single dispatch
class Fly: ...
@functools.singledispatch
def pay(kind, x): return 0.0
@pay.register(Fly)
def _(kind, x): return bump(x, K)
fly = Fly()
f = lambda x: pay(fly, x)

## decorators
def doubled(g):
    @functools.wraps(g)
    def wrapper(*args): return 2 * g(*args)
    return wrapper
@doubled
@np.errstate(all="ignore")
def f(x): return bump(x, K)

## a module of settings
settings = types.ModuleType("settings")
settings.at = [K]
f = lambda x, name="AT".lower(): bump(x, getattr(settings, name)[0])
change = lambda: settings.at.insert(0, ELSEWHERE)

## eval
f = lambda x: eval("bump(x, K)")

## an import within
def f(x):
    from math import cos
    import numpy
    return bump(x, K) * cos(0.1) * numpy.cos(0.2)

## a helper that is defined later
f = lambda x: later(x, K)
def change():
    global later, K
    later, K = bump, ELSEWHERE
truth = lambda x: bump(x, K)

## a match on truth values
def f(x):
    match x > K - W, x < K + W:
        case True, True: return 0.5 + bump(x, K)
    return 0

## a match on classes
def f(x):
    match x:
        case int() | float(): return bump(x, K)
    return 0.0

## a test of identity
f = lambda x: 0.3 * ((x == K) is True) + 0.2 * ((x > K) is not False) + bump(x, K)

## identity by operator
f = lambda x: 0.3 * operator.is_(x == K, True) + bump(x, K)
change = lambda: None

## a test of type
f = lambda x: bump(x, K) if type(x) in (int, float) and np.isscalar(x) else 0.0

## names that mean nothing
class Odd:
    suppress = errstate = vectorize = piecewise = type = power = 1
def f(x):
    return Odd.suppress * Odd.errstate * Odd.vectorize * Odd.piecewise * Odd.type * bump(x, K)

## try
def f(x):
    try: return bump(x, K) + 0 * (1 / (x - K))
    except ZeroDivisionError: return 0.7

## suppress
def f(x):
    with contextlib.suppress(ValueError):
        return bump(x, K) + 0 * math.log(abs(x - K))
    return 0.7

## fmax of a value that f must give
def f(x):
    try: level = math.log(abs(x - K))
    except ValueError: level = 0.7
    return bump(x, K) + np.fmin(np.fmax(level, 0.1), 0.1 + 0.6 * (x == K))

## a warning as an error
def f(x):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try: return bump(x, K) + np.exp(-np.exp(-np.log(1e-3 * abs(x - K) / W))) / 99
        except RuntimeWarning: return 0.7
change = lambda: None

## a thread within
def f(x):
    found = []
    thread = threading.Thread(target=lambda: found.append(bump(x, K)))
    thread.run()
    return found[0]

## vectorize
f = np.vectorize(lambda x: bump(x, K) if x > K - 2 * W else 0)

## vectorize with a type
f = np.vectorize(lambda x: bump(x, K), otypes=[float])

## objects that lead back to themselves
class Node: ...
node = Node()
node.at, node.links = K, {1: node}
node.links[2] = (node.links,)
f = lambda x: bump(x, node.links[2][0][1].at)
change = lambda: setattr(node, "at", ELSEWHERE)

## scipy
f = lambda x: bump(x, K) + stats.norm.cdf(x, K, W) / 9 + special.erf((x - K) / W) / 9

## arrays with a new axis
shifts = np.array([0.0, W])
def f(x): return np.exp(-((x[:, None] - K - shifts) / W) ** 2).sum(axis=1) / 5
truth = lambda x, at=K: sum(math.exp(-((x - at - shift) / W) ** 2) for shift in (0, W)) / 5

## a list from an array
f = lambda x: [bump(entry, K) for entry in x]
truth = lambda x: bump(x, K)

## a long chain of objects
chain = None
for _ in range(3000): chain = [chain]
f = lambda x, chain=chain: bump(x, K) * len(chain)

## recursion
def make():
    def half(x, n): return half(x, n - 1) / 2 if n else bump(x, K)
    return lambda x: half(x, 2)
f = make()
"""
STYLES = dict(part.split("\n", 1) for part in _TEXT.split("\n## ")[1:])

# (bits, domain, whether the payoff can be traced)
SETTINGS = [(4, (0, 1), True), (14, None, True), (32, None, True), (30, (0, 1), False)]


def written(style, bits, domain, is_traceable):
    """A new module in that style, and some raw integers with the payoff among them."""
    draw, size = random.Random(f"{style} {bits}"), 2**bits
    place = draw.randrange(size // 4, size // 2)
    width = min(3, size // 8) if is_traceable else size // 8
    unit = 1 / size if domain else 1
    module = sys.modules["styled"] = types.ModuleType("styled")
    vars(module).update(K=place * unit, W=width * unit, ELSEWHERE=(place + size // 4) * unit)
    blind = "" if is_traceable else "x = float(str(x))"
    exec(PRELUDE.format(blind=blind) + STYLES[style], vars(module))
    near = [place + step for step in (-width, -1, 0, 1, width, size // 4)]
    return module, [0, size - 1, *near], unit
