from android_demo.tools.android_stubs import declarations

SIGNATURES = """// Signature format: 2.0
package android.toy {

  @Deprecated public class Box<T extends a.B> extends a.Base<T, a.C> implements a.One a.Two<T> {
    ctor public Box(int);
    method @Check(why="#f(int)", all={@In(a=1)}) public <U> U get(@NonNull a.Map<T,U>, String...) throws a.Oops;
    field public static final int MODE = 3; // 0x3
    field public static final String URL = "a@b; // c";
    field @NonNull public static final a.Creator CREATOR;
  }

  public static interface Box.Listener {
    method public void onOpen();
  }

  public enum Box.Side {
    enum_constant public static final android.toy.Box.Side LEFT;
    enum_constant public static final android.toy.Box.Side RIGHT;
  }

}

package java.lang {

  public class Object {
  }

}
"""

BOX = """package android.toy;
public class Box <T extends a.B> extends a.Base<T, a.C> implements a.One, a.Two<T> {
protected Box() {}
public Box(int p0) { throw null; }
public <U> U get(a.Map<T,U> p0, String... p1) throws a.Oops { throw null; }
public static final int MODE = 3;
public static final String URL = "a@b; // c";
public static a.Creator CREATOR;
public static interface Listener {
abstract public void onOpen();
}
public enum Side {
LEFT, RIGHT;
}
}
"""


def test_signatures_become_java_with_their_constants_intact():
    assert declarations(SIGNATURES) == {"android.toy.Box": BOX}
