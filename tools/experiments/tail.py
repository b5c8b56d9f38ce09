"""What the tail buys: the same cases with it and with none."""

import lab

MODES = (4, 6, 8, 12, 16, 20)
CASES = {"Plumes": lab.plumes, "Flow": lab.flow}


def main():
    figure, places = lab.panels(2)
    for axes, (name, make) in zip(places, CASES.items(), strict=True):
        rows = []
        for number, (label, more) in enumerate(
            [("with its tail", []), ("none", ["tail.kind=none"])]
        ):
            cases = [make(f"observations.modes={n}", *more) for n in MODES]
            errors = lab.side_by_side(lab.error_of, cases)
            lab.line(axes, number, MODES, errors, label)
            rows.append([label, *errors])
        lab.table(f"Force error, {name}", ["N", *MODES], rows)
        axes.set(yscale="log", xlabel="N", xticks=MODES, ylabel="force error", title=name)
    lab.finish(figure, "tail")


if __name__ == "__main__":
    main()
