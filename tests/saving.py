import io


def saved(save, *values, **named):
    """The bytes that a function such as np.savez writes."""
    stream = io.BytesIO()
    save(stream, *values, **named)
    return stream.getvalue()
