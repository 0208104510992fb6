import pdes


def pairs(n):
    for a in range(n):
        for b in range(a):
            if b == 4:
                return
            if (a + b) % 3 == 0:
                continue
            yield a, b
        yield a, -1


class Looper:
    def __init__(self, n):
        self.n = n

    def sums(self, n):
        for a, b in pairs(n):
            yield a + b

    def first_above(self, least):
        for total in self.sums(self.n):
            if total > least:
                return total
        return -1

    def start(self, ctx):
        n = self.n
        for count, total in enumerate(self.sums(n)):
            n -= 1  # the generator keeps the value that it was given
            if count == 1:
                continue
            for a, b in pairs(total):
                if a > 2:
                    break
                ctx.emit("seen", total=total, a=a, b=b, found=self.first_above(a + 3))
            if total > 5:
                break
        ctx.emit("ended", n=n)


def test_generators_nest_and_obey_break_continue_and_return():
    model = pdes.Model(map(Looper, range(9)))
    compiled = pdes.run(model, compiled=True)
    assert compiled.digest == pdes.run(model).digest
    assert len(compiled.tables["seen"]["a"]) > 50
