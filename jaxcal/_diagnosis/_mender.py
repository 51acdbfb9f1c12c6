class Mender:
    @classmethod
    def of(cls,*a): return None
